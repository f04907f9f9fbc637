// All that the shared cache needs of Redis, and what it counts. The daemon brings the connections.
#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "resolver/runtime/counters.hpp"
#include "resolver/runtime/environment.hpp"

namespace rootward::daemon {

using resolver::Milliseconds;

class Redis {
public:
    // Its second word is a key, and any further keys have the same hash tag.
    using Command = std::vector<std::string>;
    // The string or strings of a reply, with nil as an empty one. Nothing after an error, or if none came in time.
    using Reply = std::optional<std::vector<std::string>>;
    using Handler = std::function<void(std::vector<Reply>)>;
    enum class Patience : std::uint8_t { ClientWaits, NobodyWaits };

    // False while no command could be sent.
    virtual bool is_usable() const = 0;
    // The handler is called once, later. False, and it never is, if none of the commands can be sent.
    virtual bool ask(std::span<const Command> commands, Patience patience, Handler handler) = 0;
    // Commands about one key, whose replies do not matter. False if they are dropped, which they are together.
    virtual bool tell(std::span<const Command> commands) = 0;

protected:
    ~Redis() = default;
};

// One worker's.
struct FleetCounters {
    resolver::Counter lookups, hits, skipped, loaded, prefetches_spared;
    resolver::Counter writes, writes_dropped;
    resolver::Counter forged, expired, foreign, flushed, unreadable;  // entries that were refused
    resolver::Counter timeouts, errors, redirects, breaker_trips;
    std::atomic<std::uint64_t> connections{0};
};

}  // namespace rootward::daemon
