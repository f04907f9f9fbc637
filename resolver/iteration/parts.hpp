// What iteration works with.
#pragma once

#include "resolver/responses/tracer.hpp"
#include "resolver/storing/store.hpp"
#include "resolver/upstream/upstream.hpp"

namespace rootward::resolver {

struct IterationParts {
    Instant now() const { return runtime.now(); }

    void note_success(dns::NameView zone, Remedy remedy) const {
        runtime.counters.count(remedy);
        if (tracer != nullptr) tracer->worked(zone, remedy);
    }

    Runtime& runtime;
    Upstream& upstream;
    Store& store;
    Tracer* tracer = nullptr;
};

}  // namespace rootward::resolver
