// The daemon's state as the JSON of control replies. Its fields are frozen: docs/control.md lists them.
#pragma once

#include "cache/cache.hpp"
#include "daemon/anchors/upkeep.hpp"
#include "daemon/control/request.hpp"
#include "daemon/monitor/statistics.hpp"
#include "daemon/monitor/top.hpp"

namespace rootward::daemon {

Json report_statistics(const Statistics& statistics);
// `policy` may be null.
Json report_policy_files(const policy::Policy* policy);
Json report_top(const TopReport& top, std::size_t count);
Json report_anchors(const AnchorUpkeep& upkeep, resolver::Instant now);
Json report_negative_anchor(const AnchorUpkeep::Negative& anchor, resolver::Instant now);
Json report_entries(std::span<const cache::Listing> listings, resolver::Instant now);

}  // namespace rootward::daemon
