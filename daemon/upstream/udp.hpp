// Queries to name servers over UDP, each from a fresh random port that hears only its server (RFC 5452 §9.2).
//
// Opening a socket and adding it to the loop costs more than the exchange itself, so sockets are kept. connect()
// has the kernel draw a random port, and connecting to AF_UNSPEC gives it back.
#pragma once

#include <list>

#include "daemon/net/loop.hpp"
#include "daemon/upstream/sending.hpp"
#include "dns/types.hpp"

namespace rootward::daemon {

class UpstreamUdp {
public:
    explicit UpstreamUdp(Loop& loop);
    ~UpstreamUdp();
    UpstreamUdp(const UpstreamUdp&) = delete;
    UpstreamUdp& operator=(const UpstreamUdp&) = delete;

    Sent send(const dns::Endpoint& server, dns::Bytes query, Milliseconds timeout, resolver::Receiver& receiver);

private:
    class Socket;
    using Sockets = std::list<Socket>;
    using Scratch = std::array<std::uint8_t, dns::max_message_size>;

    Sockets& idle_for(const dns::Endpoint& server) { return server.address.is_v6() ? idle_v6_ : idle_v4_; }

    Loop& loop_;
    std::unique_ptr<Scratch> scratch_ = std::make_unique_for_overwrite<Scratch>();
    Sockets busy_, idle_v4_, idle_v6_;
};

}  // namespace rootward::daemon
