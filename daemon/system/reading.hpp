// One figure that a part of the daemon reports, for `stats` and /metrics.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace rootward::daemon {

struct Reading {
    enum class Kind : std::uint8_t { Counter, Gauge };

    std::string_view group, name;  // as "connections" and "timed-out"
    Kind kind;
    std::string_view help;  // a sentence
    std::uint64_t value;
};

using Readings = std::vector<Reading>;

}  // namespace rootward::daemon
