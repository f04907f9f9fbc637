// A random hierarchy of zones, with every version that each has had, and the servers that hold them.
#pragma once

#include "tests/resolver/simulation/conditions.hpp"
#include "tests/support/quirks.hpp"
#include "tests/support/world.hpp"

namespace rootward::sim {

constexpr Milliseconds for_ever = std::chrono::hours(100'000);

struct Version {
    Zone zone;
    Milliseconds until = for_ever;  // when the last server that a resolver may ask gave it up
    Milliseconds first_sent = for_ever;
    Milliseconds last_arrived{};  // these two are of replies to the resolver
};

// One zone at one address.
struct Posting {
    Version* version = nullptr;
    bool lags = false;
    bool is_former = false;               // the zone has moved away
    Milliseconds named_until = for_ever;  // until when a resolver may take the address for one of the zone's
};

struct Site {
    std::string apex;
    Site* parent = nullptr;
    bool anchored = false;
    bool secure = false;
    std::uint32_t server_ttl = hour;  // of its NS RRsets and its servers' addresses
    std::deque<Version> versions{};
    std::map<std::string, Posting> postings{};  // by address

    const Zone& latest() const { return versions.back().zone; }
};

struct Host {
    Sloppiness sloppiness{};
    Fate fate = Fate::Delivered;  // of every query, while the host is down
    Milliseconds distance{};
};

class Hierarchy : public World {
public:
    Hierarchy(std::uint64_t seed, const Conditions& conditions, Dice& dice);

    std::uint32_t expiration() const { return validity_.expiration; }
    std::deque<Site>& sites() { return sites_; }
    const std::deque<Site>& sites() const { return sites_; }
    std::map<std::string, Host>& hosts() { return hosts_; }
    const Host& host(const std::string& address) const { return hosts_.at(address); }

    const Site& holding(const std::string& name) const;
    // A DS is the parent's.
    const Site& answering(const std::string& name, const std::string& type) const;
    bool has_zone_above(const std::string& address, const std::string& apex) const;
    // So few letters make names collide, and leave empty non-terminals.
    std::string random_name(Dice& dice) const;
    Records random_records(const std::string& owner, Dice& dice) const;
    // Of a name server in the zone's NS RRset, as that version has it. Another zone's addresses never change.
    Lines addresses_of(const std::string& server, const Zone& version) const;

    // Brings the servers that do not lag up to date, and notes which versions have gone out of service.
    void publish();
    // What the host does to a query from the resolver.
    Harm handle(Exchange& exchange);

private:
    Hierarchy(std::uint64_t seed, const Conditions& conditions, Dice& dice, const ZoneOptions& root);
    void add_site(const std::string& label, std::vector<Zone*>& zones, Dice& dice);
    void choose_servers(const std::string& label, const std::string& apex, ZoneOptions& options, Dice& dice);
    void publish_servers(Site& site, Zone& zone, Zone& parent, Dice& dice);
    void fill(Zone& zone, Dice& dice) const;
    void make_sloppy(Dice& dice);
    bool is_named(const Site& site, const std::string& address) const;

    Conditions conditions_;
    Validity validity_;
    std::deque<Site> sites_;  // parents first
    std::map<std::string, Host> hosts_;
};

}  // namespace rootward::sim
