// Whether a question has a usable true reply that could be had. This asks the servers, and never the resolver.
#pragma once

#include "tests/resolver/simulation/truth.hpp"

namespace rootward::sim {

// One reply that a question depends on.
struct Need {
    std::string zone, name, type;
    bool is_met = true;
    bool is_hidden = false;           // only by a server, or an address, that the parent does not list
    std::set<std::string> sources{};  // the addresses that meet it
    bool is_step = false;             // of the alias chain, rather than a referral, a key or a DS
};

using Needs = std::vector<Need>;

bool are_met(const Needs& needs);

// It remembers what it found, so it is good only until the world changes.
class Reach {
public:
    explicit Reach(const Hierarchy& world) : world_(world) {}

    // Along every alias chain that TTLs allow a resolver to follow at that time. A client with CD needs no keys.
    Needs needs(const std::string& name, const std::string& type, bool is_checked, Milliseconds when);

private:
    // The best that one server does for one question, in any form of query.
    struct Probe {
        const Zone* source = nullptr;
        Harm harm = Harm::Useless;
        bool may_lie = false;
        bool may_mislead = false;
    };
    using Addresses = std::set<std::string>;
    struct Servers {
        Addresses listed, all;
        bool operator==(const Servers&) const = default;
    };
    using Accept = std::function<bool(const Probe&)>;

    void follow(Lines& chain, const std::string& type, bool is_checked, Needs& needs);
    void add_step(const std::string& name, const std::string& type, bool is_checked, Needs& needs);
    void add_link(const Site& site, Needs& needs);
    Need verifiable(const Site& site, const std::string& name, const std::string& type);
    void require(const Site& site, Need& need, const Accept& accept);

    const std::vector<Servers>& servers(const Site& site);
    Servers servers_from(const Site& site, const Zone& parent);
    void add_addresses(const Site& site, const std::string& server, Addresses& addresses);
    std::optional<Records> agreed(const Site& site, const Addresses& from, const std::string& name,
                                  const std::string& type);
    const Probe& probe(const Site& site, const std::string& address, const std::string& name, const std::string& type);

    const Hierarchy& world_;
    Milliseconds when_{};
    std::map<const Site*, std::vector<Servers>> servers_;
    std::map<std::string, Probe> probes_;
};

}  // namespace rootward::sim
