// Finds a zone's servers by questions of their own: a name server's addresses, or the parent's referral once more.
//
// They are not validated: a wrong address can only yield replies that fail validation themselves. That keeps the
// chain of trust out of these look-ups, so that no two jobs can ever wait for each other.
#pragma once

#include "resolver/iteration/parts.hpp"

namespace rootward::resolver {

struct AddressSearch {
    Effort effort = Effort::Full;
    // One that may hold the name but cannot be reached without it, so that only its parent can help.
    std::optional<dns::NameView> glueless_zone{};
    bool skips_cache = false;
};

// Data, NoData, NxDomain or Failed, at the end of any aliases.
Task<cache::Result> find_addresses(IterationParts& parts, Job& job, const dns::Question& question,
                                   const AddressSearch& search);

// With neither, the parent's servers now answer for the name themselves.
struct ParentsWord {
    std::optional<cache::Delegation> delegation{};
    dns::FailurePtr failure{};
};
struct KnownDelegation {
    const cache::Delegation& delegation;
    std::optional<dns::Endpoint> referrer;  // a server that has only just given it, and is not asked
};
// While the parent's servers repeat what is known, a few more of them are asked: one may be behind the others.
Task<ParentsWord> find_delegation_again(IterationParts& parts, Job& job, const KnownDelegation& known);

}  // namespace rootward::resolver
