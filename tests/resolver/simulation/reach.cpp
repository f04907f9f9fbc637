// Where servers differ, one that does well is enough. Where they give different delegations, DS RRsets or keys,
// each of them must lead to the truth.
#include "tests/resolver/simulation/reach.hpp"

#include <algorithm>

namespace rootward::sim {
namespace {

constexpr std::size_t max_aliases = 16;
constexpr Milliseconds longest_ttl = std::chrono::seconds(hour + 3);

bool is_usable_unsigned(Harm harm) {
    return harm <= Harm::Proof || harm == Harm::SignedLie;
}

// Whether the version is signed by a key for which `is_known` holds.
bool is_signed_by(const Zone& version, const std::function<bool(const Key&)>& is_known) {
    return std::ranges::any_of(version.keys(),
                               [&](const Key& key) { return key.options().signs != Signs::Nothing && is_known(key); });
}

bool fits_ds(const Zone& version, const Zone& parent) {
    const Records ds = parent.unsigned_rrset(version.apex(), "DS");
    return is_signed_by(version, [&](const Key& key) {
        return std::ranges::any_of(ds, [&](const Record& r) { return r.field(0) == std::to_string(key.tag()); });
    });
}

bool fits_keys(const Zone& version, const Zone& keys) {
    return &version == &keys || is_signed_by(version, [&](const Key& key) {
        return std::ranges::count(keys.keys(), key.dnskey(), &Key::dnskey) > 0;
    });
}

std::vector<const Zone*> versions_since(const Site& site, Milliseconds time) {
    std::vector<const Zone*> zones;
    for (const Version& version : site.versions) {
        if (version.until >= time) zones.push_back(&version.zone);
    }
    return zones;
}

}  // namespace

bool are_met(const Needs& needs) {
    return std::ranges::all_of(needs, &Need::is_met);
}

Needs Reach::needs(const std::string& name, const std::string& type, bool is_checked, Milliseconds when) {
    when_ = when;
    Lines chain{name};
    Needs needs;
    follow(chain, type, is_checked, needs);
    return needs;
}

void Reach::follow(Lines& chain, const std::string& type, bool is_checked, Needs& needs) {
    const std::string name = chain.back();
    add_step(name, type, is_checked, needs);
    const std::size_t own = needs.size() - 1;
    std::set<std::string> targets;
    for (const Truth& truth : truths(world_, name, type)) {
        // Stale data leads on too, once the zone has failed; but then the need is unmet already.
        if (truth.until < when_) continue;
        if (!truth.provable) needs[own].is_met = false;
        if (!truth.next.empty()) targets.insert(truth.next);
    }
    for (const std::string& target : targets) {
        if (std::ranges::count(chain, target) > 0 || chain.size() > max_aliases) {
            for (Need& need : needs) need.is_met = need.is_met && !need.is_step;
            return;
        }
        chain.push_back(target);
        follow(chain, type, is_checked, needs);
        chain.pop_back();
    }
}

void Reach::add_step(const std::string& name, const std::string& type, bool is_checked, Needs& needs) {
    const Site& site = world_.answering(name, type);
    for (const Site* at = &site; at != nullptr; at = at->parent) {
        if (is_checked) add_link(*at, needs);
        if (at == &site) continue;
        require(*at, needs.emplace_back(Need{at->apex, name, type}), [&](const Probe& found) {
            return is_usable_unsigned(found.harm) && is_at_or_below(found.source->apex(), at->apex);
        });
    }
    Need& step =
        needs.emplace_back(is_checked && site.secure ? verifiable(site, name, type) : Need{site.apex, name, type});
    step.is_step = true;
    if (is_checked && site.secure) return;
    require(site, step,
            [&](const Probe& found) { return is_usable_unsigned(found.harm) && found.source->apex() == site.apex; });
}

// The parent's word on the zone, and the zone's keys.
void Reach::add_link(const Site& site, Needs& needs) {
    if (site.parent != nullptr && site.parent->secure) {
        Need& ds = needs.emplace_back(verifiable(*site.parent, site.apex, "DS"));
        for (const auto& [address, _] : site.parent->postings) {
            if (probe(*site.parent, address, site.apex, "DS").may_mislead) ds.is_met = false;
        }
    }
    if (!site.secure) return;
    Need& keys = needs.emplace_back(Need{site.apex, site.apex, "DNSKEY"});
    for (const Zone* parent : site.anchored ? std::vector<const Zone*>{nullptr} : versions_since(*site.parent, when_)) {
        require(site, keys, [&](const Probe& found) {
            if (found.harm > Harm::Odd || found.source->apex() != site.apex) return false;
            return parent == nullptr || fits_ds(*found.source, *parent);
        });
    }
}

Need Reach::verifiable(const Site& site, const std::string& name, const std::string& type) {
    Need need{site.apex, name, type};
    for (const Zone* keys : versions_since(site, when_)) {
        require(site, need, [&](const Probe& found) {
            const bool is_intact = found.harm <= Harm::Odd || found.harm == Harm::SignedLie;
            return is_intact && found.source->apex() == site.apex && fits_keys(*found.source, *keys);
        });
    }
    return need;
}

void Reach::require(const Site& site, Need& need, const Accept& accept) {
    for (const Servers& some : servers(site)) {
        bool is_met = false, is_listed = false;
        for (const std::string& address : some.all) {
            if (!accept(probe(site, address, need.name, need.type))) continue;
            need.sources.insert(address);
            is_met = true;
            is_listed = is_listed || some.listed.contains(address);
        }
        need.is_met = need.is_met && is_met;
        need.is_hidden = need.is_hidden || !is_listed;
    }
}

// One set for each delegation that the parent's servers may give.
const std::vector<Reach::Servers>& Reach::servers(const Site& site) {
    if (const auto found = servers_.find(&site); found != servers_.end()) return found->second;
    std::vector<Servers> sets;
    for (const Zone* parent : versions_since(site.parent != nullptr ? *site.parent : site, when_)) {
        const Servers some = servers_from(site, *parent);
        if (std::ranges::count(sets, some) == 0) sets.push_back(some);
    }
    return servers_[&site] = sets;
}

// The glue and the addresses of names in other zones; then what the zone itself says of its servers.
Reach::Servers Reach::servers_from(const Site& site, const Zone& parent) {
    Servers some;
    const Records listed = parent.unsigned_rrset(site.apex, "NS");
    for (const Record& ns : listed) {
        for (const Record& glue : parent.unsigned_rrset(ns.data, "A")) some.listed.insert(glue.data);
        if (!is_at_or_below(ns.data, site.apex)) add_addresses(site, ns.data, some.listed);
    }
    some.all = some.listed;
    for (const Record& ns : listed + agreed(site, some.listed, site.apex, "NS").value_or(Records())) {
        add_addresses(site, ns.data, some.all);
    }
    return some;
}

void Reach::add_addresses(const Site& site, const std::string& server, Addresses& addresses) {
    const Site& home = world_.holding(server);
    for (const std::string type : {"A", "AAAA"}) {
        if (!home.latest().has(server, type)) continue;
        bool can_be_had = true;
        for (const Site* at = &home; at != nullptr && &home != &site; at = at->parent) {
            can_be_had = can_be_had && std::ranges::all_of(servers(*at), [&](const Servers& some) {
                             return agreed(*at, some.listed, server, type).has_value();
                         });
        }
        const std::optional<Records> found =
            &home == &site ? agreed(site, addresses, server, type) : home.latest().unsigned_rrset(server, type);
        if (!can_be_had || !found) continue;
        for (const Record& address : *found) addresses.insert(address.data);
    }
}

// Where servers are is not validated, so there must be no lie about it, nor a difference between versions.
std::optional<Records> Reach::agreed(const Site& site, const Addresses& from, const std::string& name,
                                     const std::string& type) {
    Records records = site.latest().unsigned_rrset(name, type);
    const auto differs = [&](const Zone* version) { return version->unsigned_rrset(name, type) != records; };
    const auto may_lie = [&](const auto& posting) { return probe(site, posting.first, name, type).may_lie; };
    const auto is_usable = [&](const std::string& address) {
        const Probe& found = probe(site, address, name, type);
        return is_usable_unsigned(found.harm) && is_at_or_below(found.source->apex(), site.apex);
    };
    if (std::ranges::any_of(versions_since(site, when_ - longest_ttl), differs)) return std::nullopt;
    if (std::ranges::any_of(site.postings, may_lie) || std::ranges::none_of(from, is_usable)) return std::nullopt;
    return records;
}

// Over UDP and TCP, without a cookie; and without EDNS, where no signature is due.
const Reach::Probe& Reach::probe(const Site& site, const std::string& address, const std::string& name,
                                 const std::string& type) {
    const auto [at, is_new] = probes_.try_emplace(site.apex + " " + address + " " + name + " " + type);
    Probe& best = at->second;
    const Host& host = world_.host(address);
    if (!is_new) return best;
    const Zone* source = world_.server_at(address).zone_for(name, type);
    if (source == nullptr) return best;
    best.source = source;
    if (host.sloppiness.quirks().empty()) best.harm = Harm::None;
    // A DS says that signatures are due, long before the chain of trust can tell whether it counts.
    const bool is_signed = !site.latest().keys().empty() || !source->keys().empty();
    for (int form = 0; form < (is_signed ? 2 : 4) && best.harm != Harm::None; ++form) {
        const Message query{.name = name, .type = type, .edns = form < 2 ? std::optional(Edns{}) : std::nullopt};
        Exchange exchange = world_.answer(address, form % 2 == 0 ? Protocol::Tcp : Protocol::Udp, query);
        Harm harm = host.sloppiness.apply_again(exchange, world_.now().unix_time);
        best.may_lie = best.may_lie || harm == Harm::Lie;
        best.may_mislead = best.may_mislead || harm == Harm::SignedLie;
        if (exchange.is_truncated()) harm = Harm::Useless;
        if (is_usable_unsigned(harm)) best.harm = best.harm == Harm::Useless ? harm : std::min(best.harm, harm);
    }
    // Nothing shows that a server which lies would do better in another form.
    if (host.fate != Fate::Delivered || best.may_lie) best.harm = Harm::Useless;
    return best;
}

}  // namespace rootward::sim
