// The things that every part of one worker's resolver uses.
#pragma once

#include <fmt/core.h>

#include "resolver/async/scheduler.hpp"
#include "resolver/clients/cookies.hpp"
#include "resolver/counters.hpp"
#include "resolver/explain/tracer.hpp"
#include "resolver/fleet/tier.hpp"
#include "resolver/job.hpp"
#include "resolver/upstream/exchanges.hpp"
#include "resolver/upstream/quota.hpp"
#include "resolver/upstream/rechecks.hpp"
#include "resolver/upstream/server_table.hpp"

namespace rootward::resolver {

class Observer;

struct Core {
    Core(Shared& all_workers, Environment& world)
        : shared(all_workers),
          cache(all_workers.cache()),
          environment(world),
          snapshot(all_workers.snapshot()),
          verifier(make_verifier()),
          scheduler(world),
          exchanges(world, scheduler, servers, counters) {}

    const Settings& settings() const { return *snapshot.settings; }
    Instant now() const { return environment.now(); }
    cache::Access access(const Shared::Snapshot& under) const {
        return {now().seconds(), under.generation, tier != nullptr ? tier->journal() : nullptr};
    }
    cache::Access access(const Job& job) const { return access(job.snapshot); }

    void refresh_settings() {
        const validator::AlgorithmSet disabled = settings().disabled_algorithms;
        snapshot = shared.published();
        if (settings().disabled_algorithms != disabled) verifier = make_verifier();
    }

    void note_success(dns::NameView zone, Remedy remedy) {
        counters.count(remedy);
        if (tracer != nullptr) tracer->worked(zone, remedy);
    }

    // The line is made only if it will be seen.
    template <class MakeLine>
    void log(LogLevel level, MakeLine make_line) {
        if (environment.logs(level)) environment.log(level, make_line());
    }

    Shared& shared;
    cache::Cache& cache;
    Environment& environment;
    Observer* observer = nullptr;
    Tier* tier = nullptr;
    Tracer* tracer = nullptr;
    Shared::Snapshot snapshot;  // for new work
    Counters counters;
    validator::Verifier verifier;
    Scheduler scheduler;
    ServerTable servers;
    Rechecks rechecks;
    Exchanges exchanges;
    Quota zone_fetches{scheduler}, server_fetches{scheduler};
    ServerCookies cookies;

private:
    validator::Verifier make_verifier() const {
        const std::size_t key_bytes = cache::Shares(settings().cache_size).keys / settings().workers;
        return validator::Verifier(settings().disabled_algorithms, key_bytes / validator::Verifier::bytes_per_key);
    }
};

}  // namespace rootward::resolver
