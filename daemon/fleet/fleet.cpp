// Gives each worker its tier and connections, keeps the flushes across restarts, and adds up the counters.
#include "daemon/fleet/fleet.hpp"

#include <list>

#include "daemon/config/config.hpp"
#include "daemon/fleet/client.hpp"
#include "daemon/fleet/redis_tier.hpp"
#include "daemon/system/log.hpp"
#include "daemon/system/state_files.hpp"

namespace rootward::daemon {
namespace {

using Voice = RedisConnection::Voice;

struct Figure {
    std::string_view name;
    resolver::Counter FleetCounters::* counter;
    std::string_view help;
};

constexpr auto figures = std::to_array<Figure>({
    {"lookups", &FleetCounters::lookups, "Local misses that were looked up in Redis."},
    {"hits", &FleetCounters::hits, "Look-ups after which the cache had the answer."},
    {"skipped", &FleetCounters::skipped, "Local misses that did not wait, as Redis was down, slow or too busy."},
    {"timeouts", &FleetCounters::timeouts, "Look-ups that ran into fleet.timeout."},
    {"loaded", &FleetCounters::loaded, "Entries taken from Redis."},
    {"prefetches-spared", &FleetCounters::prefetches_spared, "Prefetches that were left to another node."},
    {"writes", &FleetCounters::writes, "Entries sent to Redis."},
    {"writes-dropped", &FleetCounters::writes_dropped, "Entries not sent, as Redis was down or too busy."},
    {"refused-forged", &FleetCounters::forged, "Entries that were altered, moved or sealed with another secret."},
    {"refused-expired", &FleetCounters::expired, "Entries that had expired, or were dated in the future."},
    {"refused-foreign", &FleetCounters::foreign, "Entries made under other trust or forwarding settings."},
    {"refused-flushed", &FleetCounters::flushed, "Entries made before a flush of their name."},
    {"refused-unreadable", &FleetCounters::unreadable, "Sealed entries that this version does not understand."},
    {"errors", &FleetCounters::errors, "Commands that Redis refused."},
    {"redirects", &FleetCounters::redirects, "MOVED and ASK replies."},
    {"breaker-trips", &FleetCounters::breaker_trips, "Times that a worker stopped waiting for a slow server."},
});

}  // namespace

struct Fleet::State {
    explicit State(const Config& all)
        : config(all.fleet),
          flushes_file(all.state_dir / "fleet.flushes"),
          board(read_flushes(flushes_file, read_clocks().unix_time + clock_tolerance)) {}

    FleetConfig config;
    std::filesystem::path flushes_file;
    FlushBoard board;
    HostNames hosts;
    std::mutex mutex;  // for the list
    std::list<FleetCounters> counters;
};

class Fleet::Member final : public resolver::Tier {
public:
    Member(Loop& loop, State& state, FleetCounters& counters, Voice voice)
        : client_(loop, state.config, state.hosts, counters, voice),
          tier_(client_, state.config.secret, state.board, counters, [&loop] { return loop.now(); }),
          before_sleep_(loop, [this, &loop] {
              tier_.write_behind();
              if (exchange_) exchange_->run(loop.now());
              client_.flush();
          }) {
        if (voice == Voice::Logs) exchange_.emplace(state.board, client_, state.config.secret, counters);
    }

    resolver::Task<bool> load(resolver::Store& store, const resolver::Job& job,
                              const dns::Question& question) override {
        return tier_.load(store, job, question);
    }
    resolver::Task<bool> is_refreshed_elsewhere(resolver::Store& store, const resolver::Job& job,
                                                const dns::Question& question) override {
        return tier_.is_refreshed_elsewhere(store, job, question);
    }
    cache::Journal* journal() override { return tier_.journal(); }

private:
    RedisClient client_;
    RedisTier tier_;
    std::optional<FlushExchange> exchange_;
    BeforeSleep before_sleep_;
};

Fleet::Fleet(const Config& config) : state_(config.fleet.servers.empty() ? nullptr : std::make_unique<State>(config)) {}

Fleet::~Fleet() = default;

std::unique_ptr<resolver::Tier> Fleet::join(Loop& loop) {
    if (!state_) return nullptr;
    const std::scoped_lock lock(state_->mutex);
    const Voice voice = state_->counters.empty() ? Voice::Logs : Voice::Silent;
    return std::make_unique<Member>(loop, *state_, state_->counters.emplace_back(), voice);
}

void Fleet::flush(const cache::Region& region) {
    if (!state_) return;
    state_->board.add(region, read_clocks().unix_time);
    try {
        write_flushes(state_->flushes_file, *state_->board.current());
    } catch (const std::system_error& error) {
        log::warning("cannot write {}: {}; after a restart, only Redis will know of this flush",
                     state_->flushes_file.string(), error.code().message());
    }
}

void Fleet::report(Readings& readings) const {
    if (!state_) return;
    const std::scoped_lock lock(state_->mutex);
    for (const Figure& figure : figures) {
        std::uint64_t sum = 0;
        for (const FleetCounters& counters : state_->counters) sum += (counters.*figure.counter).value();
        readings.push_back({"fleet", figure.name, Reading::Kind::Counter, figure.help, sum});
    }
    std::uint64_t connections = 0;
    for (const FleetCounters& counters : state_->counters) connections += counters.connections;
    readings.push_back({"fleet", "connections", Reading::Kind::Gauge,
                        "Working connections to Redis, of all workers; 0 until the fleet's flushes have been read.",
                        state_->board.is_informed() ? connections : 0});
}

}  // namespace rootward::daemon
