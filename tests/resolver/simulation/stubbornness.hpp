// Two invariants on failures: where a usable true reply could be had, the client got it; and no client fails because
// of what another one spent.
#pragma once

#include "tests/resolver/simulation/history.hpp"
#include "tests/resolver/simulation/reach.hpp"

namespace rootward::sim {

class Stubbornness {
public:
    // Whether the question resolves in the same story with no other client, even with a somewhat smaller budget.
    using Control = std::function<bool(const Asked&)>;

    Stubbornness(const Hierarchy& world, const Conditions& conditions, const History& history, Control resolves_alone)
        : world_(world), conditions_(conditions), history_(history), resolves_alone_(std::move(resolves_alone)) {}

    // Once a round has settled, note each of its questions, and then check each.
    void note(const Asked& asked, bool has_failed, Reach& reach);
    void check(const Asked& asked, Tally& tally) const;

private:
    // A question's needs, and those whose failure the resolver may rightly remember because of it.
    struct Case {
        const Asked* asked;
        bool has_failed;  // or had to make do with stale data, or with a suspect reply
        Needs needs;
        Needs grounds{};
        Milliseconds ended{};
        bool is_past_bounds = false;
        bool has_spent = false;  // a budget
    };

    bool has_spent_queries(const Asked& asked, Milliseconds end) const;
    bool has_spent_signatures(const Asked& asked, Milliseconds end) const;
    bool has_spent_time(const Asked& asked, Milliseconds end) const;
    bool was_unlucky(const Asked& asked) const;
    bool may_be_remembered(const Case& own) const;
    bool is_excused(const Case& own) const;
    Needs first_fetched(const Case& own) const;
    bool met_trouble(const Asked& asked) const;

    const Hierarchy& world_;
    const Conditions& conditions_;
    const History& history_;
    Control resolves_alone_;
    std::vector<Case> cases_;
};

}  // namespace rootward::sim
