// Keeps private addresses out of public names, so that a web page cannot make a browser talk to the local network.
#pragma once

#include "policy/rules/dns64.hpp"

namespace rootward::policy {

struct Rebinding {
    bool exempts(dns::NameView name) const;
    // From A and AAAA records, and SVCB and HTTPS records that have such hints or cannot be read. False if there were
    // none.
    bool remove_private(cache::Result& result, const std::optional<Dns64>& dns64) const;

    bool enabled = false;
    Networks networks = private_networks();
    std::vector<dns::Name> exempt{};
};

}  // namespace rootward::policy
