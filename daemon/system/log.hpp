// The process's log: one line an event, on standard error, from any thread.
#pragma once

#include <fmt/core.h>

#include "resolver/runtime/environment.hpp"

namespace rootward::daemon::log {

using Level = resolver::LogLevel;

void set_level(Level level);
bool enabled(Level level);
// Control characters are escaped. Each level but Debug has its own rate limit.
void write(Level level, std::string_view line);

// While this lives, a thread of its own does the writing, and lines that find no room are dropped.
// It must outlive every other thread that logs.
class Background {
public:
    Background();
    ~Background();
    Background(const Background&) = delete;
    Background& operator=(const Background&) = delete;
};

// Gives the lines so far a moment to be written. Not for workers.
void flush();
// Lines lost to the rate limits, or to a standard error that is stalled or full.
std::uint64_t dropped_lines();

template <class... Args>
void info(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::Info, fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
void warning(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::Warning, fmt::format(format, std::forward<Args>(args)...));
}

template <class... Args>
void error(fmt::format_string<Args...> format, Args&&... args) {
    write(Level::Error, fmt::format(format, std::forward<Args>(args)...));
}

}  // namespace rootward::daemon::log
