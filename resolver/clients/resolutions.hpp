// The questions being resolved, and the clients who wait for each.
#pragma once

#include <list>
#include <unordered_map>
#include <unordered_set>

#include "dns/query.hpp"
#include "resolver/clients/reply.hpp"
#include "resolver/clients/service.hpp"
#include "resolver/resolver.hpp"

namespace rootward::resolver {

class Resolutions {
public:
    struct Waiter {
        dns::Buffer query;
        Client client;
        Milliseconds arrived;
        Service::ReplyHandler handler;
    };

    Resolutions(Resolver& resolver, ReplyParts& replies)
        : runtime_(resolver.runtime()), replies_(replies), resolver_(resolver) {}

    // `answer` is as far as the cache could take the query's question.
    void join(const dns::Question& question, const Answer& answer, Waiter waiter);
    // Fetches one step anew, with nobody waiting.
    void prefetch(const dns::Question& question);
    void reply(const Waiter& waiter, const Answer& answer);

    bool any_waiting() const { return !waited_for_.empty(); }
    // Answers those who have waited too long, with stale or unvalidated data, DNS64 or a failure. The work itself goes
    // on.
    void tick();

private:
    struct Resolution {
        dns::Question question;
        Job job;        // later clients do not join work that began under other settings
        Answer answer;  // as far as it has got
        std::size_t hash;
        Milliseconds next_look{};  // for stale data
        std::vector<Waiter> waiters{};
    };
    using List = std::list<Resolution>;

    Task<> run(List::iterator resolution);
    void unlist(List::iterator resolution, List& to);
    bool shed_oldest();
    std::optional<Answer> answer_early(Resolution& resolution);
    Task<> refresh(dns::Question question);
    void reply_to_all(const std::vector<Waiter>& waiters, const Answer& answer);
    void turn_away(const Waiter& waiter, Answer answer, const dns::FailurePtr& why);

    Runtime& runtime_;
    ReplyParts& replies_;
    Resolver& resolver_;
    List waited_for_;  // oldest first
    List shed_;        // until the packet that each waits for comes or times out
    std::unordered_multimap<std::size_t, List::iterator> index_;  // by the question's hash
    std::unordered_set<dns::Question, dns::QuestionHash> prefetching_;
    std::unique_ptr<std::array<std::uint8_t, dns::max_message_size>> buffer_ =
        std::make_unique_for_overwrite<std::array<std::uint8_t, dns::max_message_size>>();
};

}  // namespace rootward::resolver
