// Domain names as lists and hosts files spell them, which is stricter than zone files: there are no escapes.
#pragma once

#include "dns/name.hpp"

namespace rootward::policy {

// Letters, digits, hyphens and underscores, or Unicode in UTF-8 (IDNA2008). Nothing for the root or an IP address.
std::optional<dns::Name> read_domain(std::string_view text);
// For text that read_domain() refused: the text in quotes, and what it seems to be instead.
std::string why_no_domain(std::string_view text);

}  // namespace rootward::policy
