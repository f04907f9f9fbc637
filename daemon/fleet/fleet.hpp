// This daemon's part in a fleet that shares a cache in Redis. With no [fleet] in the config, it does nothing.
#pragma once

#include "daemon/config/fleet.hpp"
#include "daemon/net/loop.hpp"
#include "daemon/system/reading.hpp"
#include "resolver/storing/tier.hpp"

namespace rootward::daemon {

struct Config;

// It outlives the workers.
class Fleet {
public:
    explicit Fleet(const Config& config);
    ~Fleet();

    // On a worker's thread, where the result lives and dies. Null with no fleet. It sends what it has just before the
    // loop sleeps, after any BeforeSleep that is made later.
    std::unique_ptr<resolver::Tier> join(Loop& loop);
    // Due just before Shared::flush(), so that the names do not come back.
    void flush(const cache::Region& region);
    void report(Readings& readings) const;

private:
    struct State;
    class Member;
    std::unique_ptr<State> state_;  // null with no fleet
};

}  // namespace rootward::daemon
