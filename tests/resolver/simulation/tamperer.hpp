// An attacker on the path, who has all that the zones ever published, and the keys of zones that are not above the
// name.
#pragma once

#include "tests/resolver/simulation/hierarchy.hpp"

namespace rootward::sim {

class Tamperer {
public:
    Tamperer(const Hierarchy& world, Dice& dice, Exchange& exchange);

    // One random attack on the reply.
    void tamper();
    // A false denial, with the zone's real chain.
    void deny() { deny_by(zone_); }
    // This reply's part in making a signed zone seem unsigned, and then forging its data. False if it has none.
    bool downgrade(const Site& victim);

private:
    const Zone& some_version(const Site& site) { return site.versions[dice_.below(site.versions.size())].zone; }
    const Zone& some_zone() { return some_version(world_.sites()[dice_.below(world_.sites().size())]); }
    Records forgery();
    Records false_proof(const Site& victim);
    void deny_by(const Zone& zone) { reply_.rewrite(claim_, {}, zone.soa() + zone.chain()); }
    void strip_one(Records& section);
    void replay();
    void expand_some_wildcard();
    void swap_data(Records& section);
    void sign_as_stranger();

    const Hierarchy& world_;
    Dice& dice_;
    Message& reply_;
    std::string name_;
    const Zone& zone_;  // some version of the one that answers
    std::string claim_;
};

}  // namespace rootward::sim
