// One worker's queries in flight, and what it knows of name servers.
#pragma once

#include "resolver/runtime/runtime.hpp"
#include "resolver/upstream/exchanges.hpp"
#include "resolver/upstream/quota.hpp"
#include "resolver/upstream/rechecks.hpp"

namespace rootward::resolver {

struct Upstream {
    explicit Upstream(Runtime& runtime)
        : exchanges(runtime.environment, runtime.scheduler, servers, runtime.counters),
          zone_fetches(runtime.scheduler),
          server_fetches(runtime.scheduler) {}

    ServerTable servers;
    Rechecks rechecks;
    Exchanges exchanges;
    Quota zone_fetches, server_fetches;
};

}  // namespace rootward::resolver
