// What one worker's resolver runs on: its clock and log, its run queue and its counters.
#pragma once

#include "resolver/runtime/counters.hpp"
#include "resolver/runtime/scheduler.hpp"

namespace rootward::resolver {

struct Runtime {
    explicit Runtime(Environment& world) : environment(world), scheduler(world) {}

    Instant now() const { return environment.now(); }

    // The line is made only if it will be seen.
    template <class MakeLine>
    void log(LogLevel level, MakeLine make_line) {
        if (environment.logs(level)) environment.log(level, make_line());
    }

    Environment& environment;
    Counters counters;
    Scheduler scheduler;
};

}  // namespace rootward::resolver
