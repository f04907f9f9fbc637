// Names come and go, chains and keys are replaced, zones move, and servers lag, die and return.
#include "tests/resolver/simulation/operators.hpp"

#include <algorithm>

namespace rootward::sim {

Operators::Operators(Hierarchy& world, Dice& dice) : world_(world), dice_(dice) {
    for (int count = 0; count < 2; ++count) {
        const std::string& apex = world.sites()[1 + dice.below(world.sites().size() - 1)].apex;
        favourites_.push_back(child_of(dice.pick<std::string>({"a", "b", "b.a", "c.c", "c.c", "a.b.c"}), apex));
    }
}

void Operators::act(Milliseconds passed) {
    edited_.clear();
    for (auto& [address, host] : world_.hosts()) {
        if (host.fate == Fate::Delivered || dice_.one_in(2)) continue;
        host.fate = Fate::Delivered;
        note(address + " is back");
    }
    for (Site& site : world_.sites()) {
        const auto roll = rolls_.find(site.apex);
        if (roll == rolls_.end()) continue;
        roll->second.waited += passed;
        const bool is_hasty = dice_.one_in(8);
        if (roll->second.waited > std::chrono::seconds(hour) || is_hasty) advance_roll(site);
    }
    for (auto count = dice_.below(4); count > 0; --count) {
        switch (dice_.below(14)) {
            case 0:
            case 1: change_dname(); break;
            case 2: change_chain(some_site()); break;
            case 3: advance_roll(some_site()); break;
            case 4: move(some_site()); break;
            case 5: toggle_lag(some_site()); break;
            case 6:
            case 7:
            case 8: take_down(some_site()); break;
            default: change_name();
        }
    }
    world_.publish();
}

Site& Operators::some_site() {
    const std::string apex = world_.holding(dice_.one_in(4) ? world_.random_name(dice_) : favourite()).apex;
    Site& site = *std::ranges::find(world_.sites(), apex, &Site::apex);
    return site.parent != nullptr && dice_.one_in(6) ? *site.parent : site;
}

// Versions that servers have had are never touched.
Zone& Operators::edit(Site& site) {
    if (edited_.insert(&site).second) site.versions.push_back({site.latest()});
    return site.versions.back().zone;
}

void Operators::note(const std::string& what) {
    log_.emplace(world_.now().steady, what);
}

// It gets other data, becomes an alias, or goes. Or the wildcard beside it does.
void Operators::change_name() {
    const std::string name = dice_.one_in(6) ? child_of("*", parent_of(favourite())) : favourite();
    Zone& zone = edit(*std::ranges::find(world_.sites(), world_.holding(name).apex, &Site::apex));
    const Records records =
        zone.types_at(name).empty() || !dice_.one_in(3) ? world_.random_records(name, dice_) : Records();
    for (const std::string& type : zone.types_at(name)) zone.remove(name, type);
    zone.add(records);
    note("change " + name + " to " + (records.empty() ? "nothing" : types(records) + " " + records[0].data));
}

// No zone is delegated below these owners.
void Operators::change_dname() {
    Site& site = some_site();
    const std::string owner = child_of(dice_.pick<std::string>({"c", "c", "c", "d"}), site.apex);
    Zone& zone = edit(site);
    if (zone.has(owner, "DNAME")) {
        zone.remove(owner, "DNAME");
    } else {
        zone.add({Record{owner, dice_.pick<std::uint32_t>({20, hour}), "DNAME", world_.random_name(dice_)}});
    }
    note((zone.has(owner, "DNAME") ? "add the DNAME at " : "remove the DNAME at ") + owner);
}

// The signatures of the old chain stay valid.
void Operators::change_chain(Site& site) {
    const ZoneOptions& options = site.latest().options();
    if (options.signing == Signing::None) return;
    const Signing signing = options.signing == Signing::OptOut || !dice_.one_in(4) ? Signing::Nsec3 : Signing::Nsec;
    const std::uint16_t iterations = options.iterations == 0 ? 100 : 0;
    edit(site).set_chain(signing, iterations, dice_.pick<std::string>({"-", "ab"}));
    note("new chain in " + site.apex + ", with " + std::to_string(iterations) + " iterations if hashed");
}

// A new key of the same algorithm is published before it signs, and its DS with it. One of another algorithm signs
// beside the old key, and then the DS is swapped.
void Operators::advance_roll(Site& site) {
    if (site.anchored || site.latest().options().signing == Signing::None) return;
    Roll& roll = rolls_.try_emplace(site.apex, Roll{dice_.pick<int>({13, 15})}).first->second;
    if (roll.stage == 3) return;
    const bool is_same = roll.algorithm == 13;
    const auto key = [&](int algorithm, std::uint64_t seed, bool signs, bool has_ds) {
        const std::vector<int> digests = has_ds ? std::vector{2} : std::vector<int>();
        return Key(site.apex, {algorithm, 257, signs ? Signs::Everything : Signs::Nothing, digests}, seed);
    };
    const bool is_first = ++roll.stage == 1;
    const std::uint64_t old_seed = site.latest().options().key_seed;
    std::vector<Key> keys{key(roll.algorithm, old_seed + 100, !is_first || !is_same, !is_first || is_same)};
    if (roll.stage < 3) keys.push_back(key(13, old_seed, is_first || !is_same, is_first || is_same));
    roll.waited = {};
    edit(site).set_keys(std::move(keys));
    edit(*site.parent).replace(site.latest().ds());
    note("stage " + std::to_string(roll.stage) + " of a roll to algorithm " + std::to_string(roll.algorithm) + " in " +
         site.apex);
}

// To one new server, with a new name or with new glue for the old one.
void Operators::move(Site& site) {
    if (site.parent == nullptr) return;
    const std::string address = world_.new_address();
    const std::string name = child_of(dice_.one_in(2) ? "ns" : "new" + std::to_string(++moves_), site.apex);
    for (Zone* side : {&edit(site), &edit(*site.parent)}) {
        side->remove(name, "AAAA");
        side->replace({{site.apex, site.server_ttl, "NS", name}, {name, site.server_ttl, "A", address}});
    }
    note("move " + site.apex + " to " + name + " at " + address);
    for (const auto& [old, _] : std::map(site.postings)) retire(site, old);
    site.postings[address] = {&site.versions.back()};
    world_.hosts()[address];
}

// The old server forgets the zone, or keeps what it had. A server of a zone above would hide the move if it did that.
void Operators::retire(Site& site, const std::string& address) {
    if (dice_.one_in(2) && !world_.has_zone_above(address, site.apex)) {
        site.postings.at(address).lags = site.postings.at(address).is_former = true;
        note(address + " keeps the old " + site.apex);
    } else {
        site.postings.erase(address);
        world_.server_at(address).drop(site.apex);
    }
}

void Operators::toggle_lag(Site& site) {
    auto& [address, posting] = *std::next(site.postings.begin(), dice_.below(site.postings.size()));
    if (posting.is_former) return;
    posting.lags = !posting.lags;
    note(address + (posting.lags ? " lags with " : " catches up with ") + site.apex);
}

void Operators::take_down(Site& site) {
    const bool is_total = !dice_.one_in(3);
    for (const auto& [address, _] : site.postings) {
        if (!is_total && dice_.one_in(2)) continue;
        world_.hosts().at(address).fate = dice_.one_in(2) ? Fate::Lost : Fate::Unreachable;
        note(address + " goes down");
    }
}

}  // namespace rootward::sim
