// The invariant that an answer is what the zones say, or have said within its TTL, unless nothing could show the lie.
#pragma once

#include "tests/resolver/simulation/history.hpp"

namespace rootward::sim {

// For a reply that is no failure. Gives whether some step is untrue, and came from a reply with signs of that: such a
// reply may only be the last resort.
bool check_truthfulness(const Hierarchy& world, const Conditions& conditions, const History& history,
                        const Asked& asked);

}  // namespace rootward::sim
