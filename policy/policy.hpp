// All that the operator has laid over the public DNS. It never changes once built, so every worker reads the same one.
#pragma once

#include "policy/files/source.hpp"
#include "policy/rules/local_data.hpp"
#include "policy/rules/rebinding.hpp"
#include "policy/rules/rules.hpp"

namespace rootward::policy {

struct Inputs {
    LocalData local{};
    std::vector<Source> files{};  // among those of one kind, in order of precedence
    std::vector<dns::Name> allowed{};
    Rebinding rebinding{};
    std::optional<dns::Network> dns64_prefix{};
    Networks dns64_excluded{};

    bool empty() const { return local.empty() && files.empty() && !rebinding.enabled && !dns64_prefix; }
};

class Policy {
public:
    // Reads the files. Throws dns::FileError.
    explicit Policy(Inputs inputs);

    const LocalData& local() const { return local_; }
    const Rules& rules() const { return rules_; }
    const Rebinding& rebinding() const { return rebinding_; }
    const std::optional<Dns64>& dns64() const { return dns64_; }
    // What each file gave. A rule's `source` is a place in it.
    const std::vector<Source>& summary() const { return sources_; }

private:
    LocalData local_;
    std::vector<Source> sources_;
    Rules rules_;
    Rebinding rebinding_;
    std::optional<Dns64> dns64_;
};

}  // namespace rootward::policy
