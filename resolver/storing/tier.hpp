// A second cache, shared with other resolvers, as one worker sees it.
#pragma once

#include "cache/entries.hpp"
#include "dns/message.hpp"
#include "resolver/runtime/task.hpp"

namespace rootward::resolver {

struct Job;
struct Store;

class Tier {
public:
    virtual ~Tier() = default;
    // Copies into our own cache what the others know that bears on the question. True if there was anything.
    virtual Task<bool> load(Store& store, const Job& job, const dns::Question& question) = 0;
    // Due before a prefetch. True if another node has done it, and we now have the result, or is doing it.
    virtual Task<bool> is_refreshed_elsewhere(Store& store, const Job& job, const dns::Question& question) = 0;
    // Hears what we learn, to pass it on.
    virtual cache::Journal* journal() = 0;
};

}  // namespace rootward::resolver
