// The one part of a client's view that needs the policy.
#include "resolver/answers/client_view.hpp"

#include "policy/policy.hpp"

namespace rootward::resolver {

std::uint32_t client_rule_of(const dns::Address& client, const policy::Policy& policy) {
    return policy.rules().has_client_rules() ? policy.rules().match_client(client) : 0;
}

}  // namespace rootward::resolver
