// The flushes of the whole fleet. Entries that were made before a flush stay in Redis, and every node refuses them.
//
// A node's own flushes hold whatever Redis does. It learns the others' through one sealed list, which each node reads,
// adds to and writes back; the lists only grow, so a write that is lost is made again.
#pragma once

#include <memory>
#include <mutex>

#include "cache/stored/flushes.hpp"
#include "cache/stored/seal.hpp"
#include "daemon/fleet/redis.hpp"

namespace rootward::daemon {

// By how many seconds the nodes' clocks may differ.
constexpr std::uint32_t clock_tolerance = 5;

// For all threads of a node.
class FlushBoard {
public:
    explicit FlushBoard(cache::Flushes earlier) : flushes_(std::make_shared<cache::Flushes>(std::move(earlier))) {}

    void add(const cache::Region& region, std::uint32_t now);
    std::shared_ptr<const cache::Flushes> current() const;
    // Changes whenever current() does.
    std::uint64_t version() const { return version_; }
    // False at first, until the others' flushes have been read or found to be out of reach.
    bool is_informed() const { return informed_; }

private:
    friend class FlushExchange;
    void change(const std::function<void(cache::Flushes&)>& edit);

    mutable std::mutex mutex_;
    std::shared_ptr<const cache::Flushes> flushes_;
    std::atomic<std::uint64_t> version_{1};
    std::atomic<bool> informed_{false};
};

// One worker of each node has one.
class FlushExchange {
public:
    FlushExchange(FlushBoard& board, Redis& redis, const std::string& secret, FleetCounters& counters)
        : board_(board), redis_(redis), seal_(secret), counters_(counters) {}

    // Does nothing unless an exchange is due, so call it often.
    void run(resolver::Instant now);

private:
    void compare(const std::string& value, std::uint32_t now);

    FlushBoard& board_;
    Redis& redis_;
    cache::Seal seal_;
    FleetCounters& counters_;
    bool asking_ = false;
    std::optional<Milliseconds> first_try_;
    Milliseconds due_{};
    std::uint64_t asked_for_version_ = 0, agreed_version_ = 0;
    std::string agreed_value_;
};

}  // namespace rootward::daemon
