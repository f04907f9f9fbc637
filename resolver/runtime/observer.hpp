// Lets the daemon watch what clients ask and get.
#pragma once

#include "dns/failure.hpp"
#include "dns/query.hpp"
#include "resolver/runtime/environment.hpp"
#include "validator/context.hpp"

namespace rootward::resolver {

struct Client {
    dns::Address address;
    Protocol protocol = Protocol::Udp;
};

struct Served {
    const dns::Query& query;  // as far as it could be read
    const Client& client;
    Instant now;
    dns::Rcode rcode;
    std::optional<validator::Security> security;  // if the reply has a verdict
    std::optional<dns::Cause> cause;              // of its Extended DNS Error
    std::optional<Milliseconds> waited;           // for a resolution
};

class Observer {
public:
    virtual ~Observer() = default;
    // Called for every reply, on the worker's thread, so it must be quick and never wait.
    virtual void on_reply(const Served& served) = 0;
};

}  // namespace rootward::resolver
