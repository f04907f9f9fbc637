// Probes the negative trust anchors that were added at run time, and ends those that are no longer needed.
#pragma once

#include <list>

#include "daemon/anchors/upkeep.hpp"
#include "resolver/settings/shared.hpp"

namespace rootward::daemon {

class NegativeProber {
public:
    NegativeProber(Loop& loop, resolver::Shared& shared, AnchorUpkeep& upkeep);
    ~NegativeProber();
    NegativeProber(const NegativeProber&) = delete;
    NegativeProber& operator=(const NegativeProber&) = delete;

    // AnchorUpkeep::add_negative(), and the first probe at once unless the anchor is forced.
    void add(const AnchorUpkeep::Negative& anchor);

private:
    struct Watch;

    void look();
    bool has_ended(Watch& watch);
    void start(Watch& watch);

    Loop& loop_;
    resolver::Shared& shared_;
    AnchorUpkeep& upkeep_;
    std::list<Watch> watches_;
    Timer timer_;
};

}  // namespace rootward::daemon
