// Judges each step of an answer against every version of its zone.
#include "tests/resolver/simulation/truthfulness.hpp"

#include <algorithm>

namespace rootward::sim {
namespace {

using namespace std::chrono_literals;

class Check {
public:
    Check(const Hierarchy& world, const Conditions& conditions, const History& history, const Asked& asked)
        : world_(world), conditions_(conditions), history_(history), asked_(asked) {}

    bool run() {
        const std::vector<Step> steps = steps_of(*asked_.reply);
        expect(!steps.empty(), "whose records are no chain");
        for (const Step& step : steps) judge(step);
        const bool has_ad = asked_.reply->has(AD);
        expect(!has_ad || asked_.when.unix_time <= world_.expiration(), "though expired");
        expect(has_ad || !is_proven_ || asked_.is_stale() || !asked_.is_checked(), "though it is Secure");
        return is_last_resort_;
    }

private:
    void expect(bool holds, const std::string& otherwise) const {
        if (!holds) throw Broken(asked_.text() + ", " + otherwise);
    }

    void judge(const Step& step) {
        const bool is_secure = world_.answering(step.name, step.type).secure;
        expect(is_secure || !asked_.reply->has(AD), "though it is not Secure");
        // A tamperer may replay whatever has a valid signature.
        std::vector<Truth> allowed = truths(world_, step.name, step.type);
        if (!conditions_.hostile && !asked_.is_stale()) {
            std::erase_if(allowed, [&](const Truth& truth) { return truth.until < asked_.when.steady; });
        }
        const auto is_unproven = [](const Truth& truth) { return truth.rests_on_opt_out || truth.is_costly; };
        is_proven_ = is_proven_ && is_secure && std::ranges::none_of(allowed, is_unproven);
        if (std::ranges::any_of(allowed, [&](const Truth& truth) { return truth.bears_out(step); })) return;

        is_proven_ = false;
        const bool is_protected = is_secure && asked_.is_checked();
        expect(!asked_.reply->has(AD) && may_be_untrue(step, allowed, is_protected),
               "and " + step.text() + " is not the truth");
    }

    bool may_be_untrue(const Step& step, const std::vector<Truth>& allowed, bool is_protected) {
        if (!std::ranges::all_of(allowed, &Truth::provable)) return true;
        const bool is_open = !is_protected || std::ranges::any_of(allowed, &Truth::rests_on_opt_out);
        if (conditions_.hostile) return is_open || was_unaffordable(step);
        if (!is_open) return false;
        if (was_told(step, Harm::Lie)) return true;
        is_last_resort_ = true;
        return was_told(step, Harm::Suspect);
    }

    // A question that has spent its costly hashes takes a proof unfollowed (RFC 9276 §3.2). No other question may.
    bool was_unaffordable(const Step& step) const {
        const auto is_costly = [](const Version& version) { return version.zone.options().iterations > 50; };
        const auto is_own_forgery = [&, began = history_.began(asked_)](const Sent& sent) {
            return sent.is_forged && sent.is_for(step) && sent.is_open(began, asked_.answered()) &&
                   !sent.exchange->zone.empty() &&
                   std::ranges::any_of(world_.holding(sent.exchange->zone).versions, is_costly);
        };
        return std::ranges::any_of(history_.sent, is_own_forgery);
    }

    // A lie about one type excuses no other, unless it denies the name to a query for its address.
    bool was_told(const Step& step, Harm harm) const {
        const Milliseconds since = asked_.is_stale() ? 0ms : asked_.when.steady - 303s;
        return std::ranges::any_of(history_.sent, [&](const Sent& sent) {
            const bool is_of_name = step.kind == Step::Kind::NxDomain && sent.is_for({step.name, "A"});
            return sent.harm == harm && (sent.is_for(step) || is_of_name) && sent.is_open(since, asked_.answered());
        });
    }

    const Hierarchy& world_;
    const Conditions& conditions_;
    const History& history_;
    const Asked& asked_;
    bool is_proven_ = true;
    bool is_last_resort_ = false;
};

}  // namespace

bool check_truthfulness(const Hierarchy& world, const Conditions& conditions, const History& history,
                        const Asked& asked) {
    return Check(world, conditions, history, asked).run();
}

}  // namespace rootward::sim
