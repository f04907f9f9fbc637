// Resolves a name afresh, with a cache of its own, and tells what happened as JSON.
#pragma once

#include <list>

#include "daemon/config/config.hpp"
#include "daemon/net/loop.hpp"
#include "dns/message.hpp"
#include "resolver/settings/shared.hpp"

namespace rootward::daemon {

class Explainer {
public:
    // The text of one JSON object.
    using Handler = std::function<void(const std::string& explanation)>;

    // `shared` gives the settings, and a cache to compare with.
    Explainer(Loop& loop, resolver::Shared& shared);
    ~Explainer();

    // Calls the handler once, in a later turn of the loop. Throws std::runtime_error if too many are under way, or if
    // the type cannot be resolved.
    void start(const dns::Question& question, Handler handler);

private:
    class Run;

    Loop& loop_;
    resolver::Shared& shared_;
    std::list<Run> runs_;
};

// With no daemon. It reads the saved state of managed anchors, and writes nothing.
std::string explain_alone(const Config& config, const dns::Question& question);

}  // namespace rootward::daemon
