// Strips, swaps, injects and replays records.
#include "tests/resolver/simulation/tamperer.hpp"

namespace rootward::sim {

Tamperer::Tamperer(const Hierarchy& world, Dice& dice, Exchange& exchange)
    : world_(world),
      dice_(dice),
      reply_(exchange.reply),
      name_(lower(exchange.query.name)),
      zone_(some_version(world.holding(exchange.zone.empty() ? name_ : exchange.zone))),
      claim_(dice.one_in(2) ? "NOERROR" : "NXDOMAIN") {}

void Tamperer::tamper() {
    Records& section = reply_.answer.empty() || dice_.one_in(4) ? reply_.authority : reply_.answer;
    switch (dice_.below(13)) {
        case 0: section = without(section, "RRSIG"); break;
        case 1: strip_one(section); break;
        case 2: reply_.rcode = claim_; break;
        case 3:
        case 4: deny(); break;
        case 5: deny_by(dice_.one_in(2) ? some_version(world_.holding(parent_of(zone_.apex()))) : some_zone()); break;
        case 6: reply_.refer(Records{{name_, hour, "NS", zone_.options().servers[0].name}} + zone_.chain()); break;
        case 7: replay(); break;
        case 8: expand_some_wildcard(); break;
        case 9: reply_.rewrite("NOERROR", forgery(), dice_.one_in(2) ? zone_.chain() : Records()); break;
        case 10: reply_.answer += forgery(); break;
        case 11: swap_data(section); break;
        default: sign_as_stranger();
    }
}

bool Tamperer::downgrade(const Site& victim) {
    if (!is_at_or_below(name_, victim.apex)) return false;
    if (name_ == victim.apex && reply_.type == "DS") {
        reply_.rewrite("NOERROR", {}, some_version(*victim.parent).soa() + false_proof(victim));
    } else if (zone_.apex() == victim.parent->apex) {
        reply_.authority = without(reply_.authority, "DS") + false_proof(victim);
    } else if (zone_.apex() == victim.apex) {
        reply_.rewrite("NOERROR", forgery());
    } else {
        return false;
    }
    return true;
}

// One record from each chain that the parent has had.
Records Tamperer::false_proof(const Site& victim) {
    Records proof;
    for (const Version& version : victim.parent->versions) {
        const std::string near =
            dice_.one_in(2) ? victim.apex : child_of("x" + std::to_string(dice_.below(8)), victim.parent->apex);
        if (proof.size() < 6) proof += version.zone.covering(near);
    }
    return proof;
}

Records Tamperer::forgery() {
    if (dice_.one_in(3)) return {{name_, hour, "CNAME", world_.random_name(dice_)}};
    if (dice_.one_in(6)) return {{parent_of(name_), hour, "DNAME", world_.random_name(dice_)}};
    return {reply_.type == "A" ? Record{name_, hour, "A", "203.0.113.66"} : Record{name_, hour, "TXT", "\"lie\""}};
}

void Tamperer::strip_one(Records& section) {
    if (!section.empty()) section.erase(section.begin() + dice_.below(section.size()));
}

void Tamperer::replay() {
    if (world_.traffic().empty()) return;
    const Message& earlier = world_.traffic()[dice_.below(world_.traffic().size())].reply;
    reply_.rewrite(earlier.rcode, dice_.one_in(2) ? renamed(earlier.answer, name_) : earlier.answer, earlier.authority);
}

void Tamperer::expand_some_wildcard() {
    for (std::string above = name_; above != zone_.apex() && above != ".";) {
        above = parent_of(above);
        const std::string wildcard = child_of("*", above);
        const Records records = zone_.get(wildcard, zone_.has(wildcard, "CNAME") ? "CNAME" : reply_.type);
        if (!records.empty()) reply_.rewrite("NOERROR", renamed(records, name_), zone_.chain());
    }
}

// The signatures stay.
void Tamperer::swap_data(Records& section) {
    const Zone& other = some_zone();
    for (Record& record : section) {
        if (record.type == "A") record.data = "203.0.113.66";
        if (record.type == "CNAME" || record.type == "DNAME") record.data = world_.random_name(dice_);
        if (other.options().signing == Signing::None) continue;
        if (record.type == "DNSKEY") record.data = other.key().dnskey().data;
        if (record.type == "DS") record.data = other.key().ds().data;
    }
}

void Tamperer::sign_as_stranger() {
    const Zone& stranger = some_zone();
    if (!is_at_or_below(name_, stranger.apex())) reply_.rewrite("NOERROR", stranger.sign(forgery()));
}

}  // namespace rootward::sim
