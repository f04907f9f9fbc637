// Decides whether a query gets as far as the cache.
#pragma once

#include "resolver/clients/reply.hpp"

namespace rootward::resolver {

// Replies to a query that asks for no resolution, or may have none. False leaves the writer untouched.
bool screen(ReplyParts& parts, const dns::Query& query, dns::QueryStatus status, const Client& client,
            ReplyWriter& writer);

}  // namespace rootward::resolver
