// The cases in which the resolver may give up on a zone, though one of its servers would have answered.
#pragma once

#include "tests/resolver/simulation/history.hpp"
#include "tests/resolver/simulation/reach.hpp"

namespace rootward::sim {

// Whether the traffic of the question, whose work ended at that time, shows such a case for one of its needs.
bool is_past_bounds(const Hierarchy& world, const History& history, const Asked& asked, const Needs& needs,
                    Milliseconds ended);

}  // namespace rootward::sim
