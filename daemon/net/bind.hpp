// Opens the sockets that clients send to.
#pragma once

#include <stdexcept>

#include "daemon/system/socket.hpp"
#include "resolver/runtime/environment.hpp"

namespace rootward::daemon {

// One worker's sockets for one address.
struct BoundSockets {
    dns::Endpoint endpoint;
    resolver::Protocol protocol = resolver::Protocol::Tcp;  // of `tcp`
    Fd udp, tcp;                                            // a port for TLS or HTTPS has no `udp`
};

// what() says what to do about it.
class BindError : public std::runtime_error {
public:
    BindError(const dns::Endpoint& endpoint, resolver::Protocol protocol, int error);
    // This host lacks the address, or its whole family.
    bool is_address_missing() const { return error_ == EADDRNOTAVAIL || error_ == EAFNOSUPPORT; }

private:
    int error_;
};

// One set of sockets for each worker, among which the kernel shares out the clients. Throws BindError.
std::vector<BoundSockets> bind_sockets(const dns::Endpoint& endpoint, resolver::Protocol protocol, std::size_t workers);

// `listening`, with this host's present addresses added for each wildcard address.
std::vector<dns::Endpoint> own_endpoints(std::span<const dns::Endpoint> listening);

}  // namespace rootward::daemon
