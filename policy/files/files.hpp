// The readers of the policy's files. Each streams `source.file`, keeps the account in `source`, and throws
// dns::FileError for a file that is of no use as a whole. `number` is the source's place among all of them.
#pragma once

#include "policy/files/source.hpp"
#include "policy/rules/local_data.hpp"
#include "policy/rules/rules.hpp"

namespace rootward::policy {

void read_hosts(Source& source, LocalData& local);
// A block list or an allow list.
void read_list(Source& source, std::uint32_t number, Rules& rules);
void read_policy_zone(Source& source, std::uint32_t number, Rules& rules);

}  // namespace rootward::policy
