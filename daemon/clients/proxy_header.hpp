// The header by which a load balancer names the real client: version 2 of HAProxy's PROXY protocol.
#pragma once

#include "dns/address.hpp"

namespace rootward::daemon {

constexpr std::size_t max_proxy_header_size = 2'048;

struct ProxyHeader {
    // Partial bytes are the start of what may yet be a valid header.
    enum class Status : std::uint8_t { Valid, Partial, Malformed };

    Status status = Status::Malformed;
    std::size_t size = 0;
    // None for the LOCAL command, with which the balancer speaks for itself.
    std::optional<dns::Endpoint> client{};
};

// Reads the header at the start of `bytes`.
ProxyHeader parse_proxy_header(dns::Bytes bytes);

}  // namespace rootward::daemon
