// The allowances for a failure are here and in bounds.cpp, and are judged from the traffic and the servers.
#include "tests/resolver/simulation/stubbornness.hpp"

#include <algorithm>

#include "tests/resolver/simulation/bounds.hpp"

namespace rootward::sim {
namespace {

using namespace std::chrono_literals;

constexpr Milliseconds client_patience = 1800ms;  // RFC 8767 §5
constexpr Milliseconds longest_memory = 62s;

bool blames_cryptography(const Reply& reply) {
    using enum dns::Cause;
    return reply.cause == SignatureLimit || reply.cause == FailedSignatureLimit || reply.cause == HashLimit;
}

}  // namespace

void Stubbornness::note(const Asked& asked, bool has_failed, Reach& reach) {
    Case own{&asked, has_failed, reach.needs(asked.name, asked.type, asked.is_checked(), asked.when.steady)};
    // After stale data the work goes on unseen.
    const Milliseconds deadline = asked.when.steady + world_.settings.limits.question_time;
    own.ended = asked.is_stale() ? std::min(deadline, world_.now().steady) : asked.answered();

    const bool is_tight = conditions_.tight == Tight::Signatures || conditions_.tight == Tight::Hashes;
    own.has_spent =
        (has_failed || !asked.is_checked()) &&
        (has_spent_queries(asked, own.ended) || blames_cryptography(*asked.reply) || (is_tight && asked.is_stale()));
    if (own.has_spent) own.grounds = first_fetched(own);
    own.is_past_bounds = is_past_bounds(world_, history_, asked, own.needs, own.ended);
    if (has_failed && (own.is_past_bounds || has_spent_time(asked, own.ended) || was_unlucky(asked)))
        own.grounds = own.needs;
    // The resolver may fetch keys for a client that does not wait for them.
    for (const Need& need : reach.needs(asked.name, asked.type, true, asked.when.steady)) {
        if (!need.is_met) own.grounds.push_back(need);
        if (!need.is_met && !asked.is_checked()) own.ended = deadline;
    }
    cases_.push_back(std::move(own));
}

void Stubbornness::check(const Asked& asked, Tally& tally) const {
    const Case& own = *std::ranges::find(cases_, &asked, &Case::asked);
    if (!are_met(own.needs) || world_.now().unix_time >= world_.expiration()) return;
    if (is_excused(own)) {
        tally.excused += own.has_failed ? 1 : 0;
        return;
    }
    const bool follows_spending = std::ranges::any_of(cases_, [&](const Case& other) {
        return &other != &own && other.has_spent && other.asked->when.steady <= asked.answered() &&
               other.ended + longest_memory >= asked.when.steady;
    });
    ++tally.owed;
    tally.owed_in_trouble += met_trouble(asked) ? 1 : 0;
    tally.after_spending += follows_spending ? 1 : 0;
    if (!own.has_failed) return;
    throw Broken(asked.text() + (follows_spending ? ", after another question had spent its budget"
                                                  : ", though a usable true reply could be had"));
}

bool Stubbornness::is_excused(const Case& own) const {
    const Asked& asked = *own.asked;
    if (asked.is_stale() && asked.answered() - history_.began(asked) >= client_patience) return true;
    if (own.is_past_bounds || may_be_remembered(own) || was_unlucky(asked)) return true;
    if (has_spent_time(asked, asked.answered())) return true;
    if (!own.has_spent) return false;
    return has_spent_queries(asked, own.ended) || has_spent_signatures(asked, own.ended) || !resolves_alone_(asked);
}

// Queries cannot be told apart by whose they are, so all that were open count. A question and its walk of trust may
// both pay for one.
bool Stubbornness::has_spent_queries(const Asked& asked, Milliseconds end) const {
    const Milliseconds began = history_.began(asked);
    const auto count = std::ranges::count_if(history_.sent, [&](const Sent& sent) { return sent.is_open(began, end); });
    return 2 * count >= world_.settings.limits.upstream_queries;
}

// Which walks of trust are made on the side depends on the order in which replies come.
bool Stubbornness::has_spent_signatures(const Asked& asked, Milliseconds end) const {
    const Milliseconds began = history_.began(asked);
    std::size_t count = 0;
    for (const Sent& sent : history_.sent) {
        if (!sent.is_open(began, end)) continue;
        const Records records = sent.exchange->reply.answer + sent.exchange->reply.authority;
        // Keys are checked against a DS, which may have been held since an earlier referral.
        count += only(records, "RRSIG").size() + only(records, "DS").size() + 2 * only(records, "DNSKEY").size();
    }
    return count > world_.settings.limits.validation.signature_checks;
}

// One or two silent servers or slow replies must be got round in time, unless the way is long.
bool Stubbornness::has_spent_time(const Asked& asked, Milliseconds end) const {
    const Milliseconds began = history_.began(asked);
    if (end - began < world_.settings.limits.question_time) return false;
    std::set<std::string> silent, slow;
    int queries = 0;
    for (const Sent& sent : history_.sent) {
        if (!sent.is_open(began, end) || sent.exchange->sender != asked.manner.worker) continue;
        ++queries;
        if (sent.exchange->fate == Fate::Lost) silent.insert(sent.exchange->server);
        if (sent.exchange->delay > 1s) slow.insert(sent.name + " " + sent.exchange->query.type);
    }
    return silent.size() + slow.size() >= 3 || queries >= 16;
}

// The network lost three queries to one zone (RFC 9520 §3.1), or so many that the time ran out.
bool Stubbornness::was_unlucky(const Asked& asked) const {
    if (!conditions_.lossy) return false;
    const Milliseconds began = history_.began(asked);
    const bool is_late = asked.answered() - began >= world_.settings.limits.question_time;
    std::map<std::string, int> losses;
    return std::ranges::any_of(history_.sent, [&](const Sent& sent) {
        if (!sent.is_lost || !sent.is_open(began, asked.answered())) return false;
        return ++losses[is_late ? "" : sent.exchange->zone] == 3;
    });
}

// A failure of the same query; or of the same zone, if the world has changed since. Each repetition doubles the time.
bool Stubbornness::may_be_remembered(const Case& own) const {
    Milliseconds memory = 2s;
    for (const Case& other : cases_) {
        const auto is_needed = [&](const Need& ground) {
            return std::ranges::any_of(own.needs, [&](const Need& need) {
                if (need.name == ground.name && need.type == ground.type) return true;
                return need.zone == ground.zone && !ground.is_met && other.asked->changes != own.asked->changes;
            });
        };
        if (&other == &own || other.asked->when.steady > own.asked->answered()) continue;
        if (std::ranges::none_of(other.grounds, is_needed)) continue;
        memory = std::min(2 * memory, longest_memory);
        if (other.ended + memory >= own.asked->when.steady) return true;
    }
    return false;
}

// A step that had the whole budget to itself would fare no better in another question.
Needs Stubbornness::first_fetched(const Case& own) const {
    Needs steps;
    const Milliseconds began = history_.began(*own.asked);
    for (const Need& need : own.needs) {
        if (!need.is_step) continue;
        steps.push_back(need);
        const auto is_its = [&](const Sent& sent) {
            return sent.is_for({need.name, need.type}) && sent.is_open(began, own.ended);
        };
        if (std::ranges::any_of(history_.sent, is_its)) break;
    }
    return steps;
}

bool Stubbornness::met_trouble(const Asked& asked) const {
    return std::ranges::any_of(history_.sent, [&](const Sent& sent) {
        const bool is_own = sent.sent() >= asked.when.steady && sent.sent() < asked.answered();
        return is_own && (sent.harm >= Harm::Proof || sent.is_lost);
    });
}

}  // namespace rootward::sim
