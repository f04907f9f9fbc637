// Matches a name down a zone, label by label, and adds the proofs that the outcome needs.
#include "tests/support/authority.hpp"

namespace rootward::sim {
namespace {

constexpr int max_aliases = 20;
constexpr std::size_t max_name_text = 254;  // 255 octets on the wire

// One name's look-up in one zone. Each step returns the alias to follow, if there is one.
class Lookup {
public:
    using Next = std::optional<std::string>;

    Lookup(const Zone& zone, std::string name, Message& reply) : zone_(zone), name_(std::move(name)), reply_(reply) {}

    Next run() {
        Lines path{name_};
        while (path.front() != zone_.apex()) path.insert(path.begin(), parent_of(path.front()));
        for (const std::string& node : path) {
            if (!zone_.exists(node)) return try_wildcard(node);
            const bool is_cut = node != zone_.apex() && zone_.has(node, "NS");
            if (is_cut && (node != name_ || reply_.type != "DS")) return refer(node);
            if (node != name_ && zone_.has(node, "DNAME")) return redirect(node);
        }
        return answer_from(name_);
    }

private:
    bool uses_nsec() const { return zone_.options().signing == Signing::Nsec; }

    // For a name with no record in the chain. With NSEC3, the closest provable encloser proof (RFC 5155 §7.2.1).
    Records absence(const std::string& next_closer) const {
        if (uses_nsec() || zone_.options().signing == Signing::None) return zone_.covering(next_closer);
        return zone_.matching(parent_of(provable(next_closer))) + zone_.covering(provable(next_closer));
    }

    // The next closer name of the closest provable encloser.
    std::string provable(std::string next_closer) const {
        if (zone_.options().signing != Signing::OptOut) return next_closer;
        while (zone_.matching(parent_of(next_closer)).empty()) next_closer = parent_of(next_closer);
        return next_closer;
    }

    Records types_proof(const std::string& node) const {
        const Records match = zone_.matching(node);
        return match.empty() ? absence(node) : match;
    }

    void add_addresses(const Records& records) {
        for (const Record& ns : only(records, "NS")) {
            reply_.additional += zone_.get(ns.data, "A") + zone_.get(ns.data, "AAAA");
        }
    }

    Next refer(const std::string& cut) {
        if (reply_.answer.empty()) reply_.clear(AA);
        reply_.authority += zone_.get(cut, "NS") + (zone_.has(cut, "DS") ? zone_.get(cut, "DS") : types_proof(cut));
        add_addresses(zone_.get(cut, "NS"));
        return {};
    }

    Next redirect(const std::string& owner) {
        const Records dname = zone_.get(owner, "DNAME");
        reply_.answer += dname;
        const std::string prefix = name_.substr(0, name_.size() - 1 - (owner == "." ? 0 : owner.size()));
        const std::string target = child_of(prefix, dname[0].data);
        if (target.size() > max_name_text) {
            reply_.rcode = "YXDOMAIN";
            return {};
        }
        reply_.answer += {{name_, dname[0].ttl, "CNAME", target}};
        return reply_.type == "CNAME" || reply_.type == "ANY" ? Next() : target;
    }

    Next try_wildcard(const std::string& next_closer) {
        const std::string wildcard = child_of("*", parent_of(next_closer));
        if (!zone_.exists(wildcard)) {
            reply_.rcode = "NXDOMAIN";
            const std::string provable_wildcard = child_of("*", parent_of(provable(next_closer)));
            reply_.authority += zone_.soa() + absence(next_closer) + zone_.covering(provable_wildcard);
            return {};
        }
        const bool is_positive = !data_at(wildcard).empty() || zone_.has(wildcard, "CNAME");
        reply_.authority += is_positive ? zone_.covering(next_closer) : absence(next_closer);
        return answer_from(wildcard);
    }

    Records data_at(const std::string& node) const {
        if (reply_.type != "ANY" && reply_.type != "RRSIG") return zone_.get(node, reply_.type);
        Records all;
        for (const std::string& type : zone_.types_at(node)) all += zone_.get(node, type);
        return reply_.type == "ANY" ? all : only(all, "RRSIG");
    }

    Next answer_from(const std::string& node) {
        if (const Records data = data_at(node); !data.empty()) {
            reply_.answer += renamed(data, name_);
            add_addresses(data);
            return {};
        }
        if (const Records cname = zone_.get(node, "CNAME"); !cname.empty()) {
            reply_.answer += renamed(cname, name_);
            return cname[0].data;
        }
        reply_.authority += zone_.soa() + types_proof(node);
        return {};
    }

    const Zone& zone_;
    std::string name_;
    Message& reply_;
};

}  // namespace

void remove_dnssec(Message& reply) {
    for (Records* section : {&reply.answer, &reply.authority, &reply.additional}) {
        std::erase_if(*section, [&](const Record& record) {
            if (section == &reply.answer && record.type == reply.type) return false;
            return record.type == "RRSIG" || record.type == "NSEC" || record.type == "NSEC3" || record.type == "DS";
        });
    }
}

void Authority::serve(const Zone& zone) {
    drop(zone.apex());
    zones_.push_back(&zone);
}

void Authority::drop(const std::string& apex) {
    std::erase_if(zones_, [&](const Zone* zone) { return zone->apex() == apex; });
}

const Zone* Authority::zone_for(const std::string& name, const std::string& type) const {
    if (type == "DS" && name != ".") {
        if (const Zone* parent = zone_for(parent_of(name), "SOA")) return parent;
    }
    const Zone* closest = nullptr;
    for (const Zone* zone : zones_) {
        if (!is_at_or_below(name, zone->apex())) continue;
        if (closest == nullptr || zone->apex().size() > closest->apex().size()) closest = zone;
    }
    return closest;
}

Message Authority::answer(const Message& query) const {
    Message reply{.id = query.id, .flags = QR | AA | (query.flags & (RD | CD)), .name = query.name, .type = query.type};
    if (query.edns) reply.edns = Edns{.dnssec_ok = query.edns->dnssec_ok};
    if (zone_for(query.name, query.type) == nullptr) {
        reply.clear(AA);
        reply.rcode = "REFUSED";
    }
    Lookup::Next name = query.name;
    for (int step = 0; name && step < max_aliases; ++step) {
        const Zone* zone = zone_for(*name, query.type);
        if (zone == nullptr) break;
        name = Lookup(*zone, lower(*name), reply).run();
    }
    if (!query.edns || !query.edns->dnssec_ok) remove_dnssec(reply);
    return reply;
}

}  // namespace rootward::sim
