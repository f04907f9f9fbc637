// Hands a response to the validator, and the outcome to the cache.
#pragma once

#include "resolver/core.hpp"
#include "resolver/iteration/response.hpp"
#include "validator/verdict.hpp"

namespace rootward::resolver {

validator::Context context_of(Core& core, Job& job);

validator::Verdict judge(Core& core, Job& job, const dns::Question& question, const Response& response,
                         dns::RRset keys);

// Null if the verdict has no flaw.
dns::FailurePtr failure_of(const validator::Verdict& verdict, dns::NameView zone, const Response& response);

// Keeps a Secure finding, with what it implies for other names.
void store_secure(Core& core, const Job& job, const dns::Question& question, const cache::Finding& finding,
                  dns::NameView zone, std::optional<std::size_t> wildcard_labels);

}  // namespace rootward::resolver
