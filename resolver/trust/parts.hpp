// What the chain of trust works with. It fetches keys by iteration, and tells all workers of a revoked one.
#pragma once

#include "resolver/iteration/parts.hpp"

namespace rootward::resolver {

struct TrustParts : IterationParts {
    Shared& shared;
};

}  // namespace rootward::resolver
