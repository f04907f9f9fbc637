// Builds the policy from its files.
#include "policy/policy.hpp"

#include "policy/files/files.hpp"

namespace rootward::policy {

Policy::Policy(Inputs inputs)
    : local_(std::move(inputs.local)), sources_(std::move(inputs.files)), rebinding_(std::move(inputs.rebinding)) {
    for (std::uint32_t number = 0; number < sources_.size(); ++number) {
        Source& source = sources_[number];
        switch (source.kind) {
            case Source::Kind::Hosts: read_hosts(source, local_); break;
            case Source::Kind::List:
            case Source::Kind::AllowList: read_list(source, number, rules_); break;
            case Source::Kind::Zone: read_policy_zone(source, number, rules_); break;
        }
    }
    for (const dns::Name& name : inputs.allowed) {
        rules_.add(name, {.kind = Rule::Kind::Allowed, .reach = Rule::Reach::NameAndBelow});
    }
    local_.make_pointers();
    rules_.seal();
    if (inputs.dns64_prefix) dns64_ = Dns64{*inputs.dns64_prefix, std::move(inputs.dns64_excluded)};
}

}  // namespace rootward::policy
