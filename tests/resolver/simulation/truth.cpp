// RFC 6672 §3.2 once more, sharing no code with the simulated servers.
#include "tests/resolver/simulation/truth.hpp"

#include <algorithm>

namespace rootward::sim {
namespace {

using Kind = Step::Kind;

constexpr std::uint32_t negative_ttl = 300;
constexpr Milliseconds slack{3000};  // a reply may be on its way, and clocks have whole seconds

Milliseconds held_until(const Version& version, std::uint32_t ttl) {
    return version.until + std::chrono::seconds(ttl) + slack;
}

void set_alias(Step& step, Kind kind, const Records& records) {
    step.kind = kind;
    step.records = lines(records);
    if (step.type != "CNAME" && step.type != "ANY") step.next = records.back().data;
}

Record synthesised(const std::string& name, const Record& dname) {
    const std::string prefix = name.substr(0, name.size() - (dname.owner == "." ? 0 : dname.owner.size()));
    return {name, 0, "CNAME", prefix + (dname.data == "." ? "" : dname.data)};
}

// Opt-Out may leave an empty non-terminal without an NSEC3. If a wildcard would match it, no name error below it can
// meet RFC 5155 §8.4.
bool hides_from_wildcard(const Zone& zone, std::string encloser) {
    if (zone.options().signing != Signing::OptOut) return false;
    while (zone.matching(encloser).empty() && encloser != zone.apex()) encloser = parent_of(encloser);
    return zone.exists(child_of("*", encloser));
}

// `source` is the name itself, or a wildcard.
Truth from_source(const Version& version, const std::string& source, const std::string& name, const std::string& type) {
    const Zone& zone = version.zone;
    Truth truth{{name, type}, &version, negative_ttl};
    const bool is_alias = zone.has(source, "CNAME");
    Records found;
    for (const std::string& held : zone.types_at(source)) {
        if (is_alias || held == type || type == "ANY") found += renamed(zone.unsigned_rrset(source, held), name);
    }
    if (is_alias) {
        set_alias(truth, Kind::Cname, found);
    } else if (!found.empty()) {
        truth.kind = Kind::Data;
        truth.records = lines(found);
        std::ranges::sort(truth.records);
    } else if (!zone.exists(source)) {
        truth.kind = Kind::NxDomain;
        truth.provable = !hides_from_wildcard(zone, parent_of(source));
    }
    if (!found.empty()) truth.ttl = std::ranges::max(found, {}, &Record::ttl).ttl;
    const bool needs_proof = found.empty() || source != name;
    const Signing signing = zone.options().signing;
    truth.rests_on_opt_out = needs_proof && signing == Signing::OptOut;
    truth.is_costly = needs_proof && signing >= Signing::Nsec3 && zone.options().iterations > 50;
    truth.until = held_until(version, truth.ttl);
    return truth;
}

// From the apex down to the name.
Lines path_to(const std::string& name, const std::string& apex) {
    Lines path{name};
    while (path.front() != apex) path.insert(path.begin(), parent_of(path.front()));
    return path;
}

Truth look_up(const Version& version, const std::string& name, const std::string& type) {
    const Zone& zone = version.zone;
    for (const std::string& node : path_to(name, zone.apex())) {
        if (!zone.exists(node)) return from_source(version, child_of("*", parent_of(node)), name, type);
        if (node == name || !zone.has(node, "DNAME")) continue;
        const Record dname = zone.unsigned_rrset(node, "DNAME").front();
        Truth truth{{name, type}, &version, dname.ttl};
        set_alias(truth, Kind::Dname, {dname, synthesised(name, dname)});
        truth.until = held_until(version, dname.ttl);
        return truth;
    }
    return from_source(version, name, name, type);
}

// A closest encloser, the absence of the next closer name, and the wildcard may each be proven by another version.
void add_mixtures(const Site& site, const std::string& name, const std::string& type, std::vector<Truth>& all) {
    const auto last_so = [&](const std::string& node, bool exists) {
        Milliseconds until{};
        for (const Version& version : site.versions) {
            if (version.zone.exists(node) == exists) until = std::max(until, held_until(version, negative_ttl));
        }
        return until;
    };
    for (const std::string& node : path_to(name, site.apex)) {
        const Milliseconds until =
            node == site.apex ? Milliseconds() : std::min(last_so(node, false), last_so(parent_of(node), true));
        if (until == Milliseconds()) continue;
        for (const Version& version : site.versions) {
            Truth truth = from_source(version, child_of("*", parent_of(node)), name, type);
            truth.until = std::min(truth.until, until);
            truth.is_mixed = true;
            const auto is_better = [&](const Truth& t) { return t.says_same(truth) && t.until >= truth.until; };
            if (std::ranges::none_of(all, is_better)) all.push_back(std::move(truth));
        }
    }
}

Step read_step(const Message& reply, const std::string& name) {
    Step step{name, reply.type};
    Records own = without(reply.answer, "RRSIG");
    std::erase_if(own, [&](const Record& record) { return record.owner != name; });
    if (const Records cname = only(own, "CNAME"); !cname.empty() && (reply.type != "ANY" || own.size() == 1)) {
        set_alias(step, Kind::Cname, cname);
        for (const Record& dname : std::span(reply.answer.begin(), std::ranges::find(reply.answer, cname[0]))) {
            const bool is_above = dname.type == "DNAME" && dname.owner != name && is_at_or_below(name, dname.owner);
            if (is_above && synthesised(name, dname).data == cname[0].data)
                set_alias(step, Kind::Dname, {dname, cname[0]});
        }
        return step;
    }
    step.records = lines(reply.type == "ANY" ? own : only(own, reply.type));
    std::ranges::sort(step.records);
    step.kind = !step.records.empty() ? Kind::Data : reply.rcode == "NXDOMAIN" ? Kind::NxDomain : Kind::NoData;
    return step;
}

}  // namespace

std::string Step::text() const {
    if (is_denial()) return name + " " + type + (kind == Kind::NoData ? " NODATA" : " NXDOMAIN");
    return records.front();
}

// Any of the RRsets will do for ANY (RFC 6840 §4.2).
bool Truth::bears_out(const Step& step) const {
    if (type != "ANY" || kind != Kind::Data || step.kind != Kind::Data) return says_same(step);
    return std::ranges::includes(records, step.records);
}

std::vector<Truth> truths(const Hierarchy& world, const std::string& name, const std::string& type) {
    const Site& site = world.answering(name, type);
    std::vector<Truth> all;
    for (const Version& version : site.versions) all.push_back(look_up(version, name, type));
    if (site.secure && all.size() > 1) add_mixtures(site, name, type, all);
    return all;
}

std::vector<Step> steps_of(const Message& reply) {
    std::vector<Step> steps;
    Lines expected;
    for (std::string name = reply.name; !name.empty(); name = steps.back().next) {
        if (steps.size() > reply.answer.size()) return {};
        for (const std::string& line : steps.emplace_back(read_step(reply, name)).records) {
            if (std::ranges::count(expected, line) == 0) expected.push_back(line);
        }
    }
    Lines given = lines(reply.answer);
    // The records of the last step may come in any order.
    const auto last = static_cast<long>(std::min({steps.back().records.size(), given.size(), expected.size()}));
    for (Lines* list : {&given, &expected}) std::sort(list->end() - last, list->end());
    const std::string rcode = steps.back().kind == Kind::NxDomain ? "NXDOMAIN" : "NOERROR";
    return given == expected && reply.rcode == rcode ? steps : std::vector<Step>();
}

}  // namespace rootward::sim
