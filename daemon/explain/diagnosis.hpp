// Puts a failure in one plain sentence: what is broken, and whose it is to fix.
#pragma once

#include "dns/failure.hpp"
#include "resolver/settings/settings.hpp"

namespace rootward::daemon {

struct Circumstances {
    const resolver::Settings& settings;
    std::uint32_t unix_time;
    bool any_server_replied;
};

std::string diagnose(const dns::Failure& failure, const Circumstances& circumstances);

// "3 days ago" or "in 5 hours", by serial number arithmetic as for signatures (RFC 4034 §3.1.5).
std::string relative_time(std::uint32_t time, std::uint32_t now);

}  // namespace rootward::daemon
