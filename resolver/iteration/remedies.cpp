// The table of remedies: what is tried, cheapest first, when a zone gives nothing usable.
//
// It serves every question alike: a client's, a DS, a DNSKEY or a name server's address. After each step the table is
// read from the top again, and a usable reply to any earlier query ends the search. Two remedies lie outside it, as
// they ask no zone this question: fetching a zone's keys again (trust/chain.cpp), and stale data (resolver.cpp).
#include <algorithm>

#include "resolver/iteration/inquiry.hpp"

namespace rootward::resolver {
namespace {

using namespace std::chrono_literals;

// How long a row stays open.
enum class While : std::uint8_t {
    Early,    // little has gone unanswered, so there is time left for the rows below
    Hopeful,  // no data is set aside that would do
    Sending,  // queries may still be sent
    Waiting,  // no data is set aside, whether or not they may
    Always,
};

}  // namespace

struct Inquiry::Row {
    Task<bool> (Inquiry::*remedy)();
    Effort least_effort;
    While open;
};

Task<bool> Inquiry::try_next_remedy() {
    using enum Effort;
    using enum While;
    // clang-format off
    static constexpr auto table = std::to_array<Row>({
        // Without the cookie, without EDNS or over TCP, where the reply calls for that. candidate.cpp picks the form.
        {&Inquiry::ask_rephrased,            Brief,   Sending},
        // An address that one of the rows below has found.
        {&Inquiry::ask_new_address,          Brief,   Sending},
        // Loss, or one bad server. Earlier queries stay open.
        {&Inquiry::ask_another_address,      Brief,   Early},
        {&Inquiry::find_unglued_addresses,   Brief,   Sending},
        // A zone with one server, or a single bad reply. Each try waits longer, and asks in a plainer way.
        {&Inquiry::ask_same_address,         Hurried, Early},
        // A zone that has moved.
        {&Inquiry::ask_parent_again,         Hurried, Hopeful},
        // A parent that lists too few servers.
        {&Inquiry::find_child_servers,       Hurried, Hopeful},
        {&Inquiry::ask_another_address,      Brief,   Sending},
        // Glue that is wrong, or lacks a family.
        {&Inquiry::find_other_addresses,     Hurried, Hopeful},
        {&Inquiry::ask_same_address,         Hurried, Hopeful},
        // A slow back end.
        {&Inquiry::wait_for_late_reply,      Full,    Waiting},
        {&Inquiry::find_postponed_addresses, Full,    Hopeful},
        // A load balancer's odd denial, or a server that leaves AA off.
        {&Inquiry::take_doubtful_reply,      Brief,   Always},
    });
    // clang-format on
    for (const Row& row : table) {
        if (!allows(row)) continue;
        const bool has_acted = co_await (this->*row.remedy)();
        if (has_acted) co_return true;
    }
    co_return false;
}

bool Inquiry::allows(const Row& row) const {
    // Nine silent addresses are as many as a hostile zone may have us send to.
    constexpr std::uint32_t max_unanswered = 9, max_doubts = 4, max_rejections = 16;
    if (effort_ < row.least_effort) return false;
    // Each address has one reply set aside at most.
    const auto doubts = std::ranges::count_if(doubtful_, &Doubtful::says_something);
    const bool is_spent = (effort_ == Effort::Brief && setbacks_ >= 2) ||
                          slist_.unanswered >= (job_.effort == Effort::Full ? max_unanswered : 2) ||
                          doubts >= max_doubts || rejections_ >= max_rejections;
    const bool may_send = !is_barred_ && !is_spent;
    const bool has_data = std::ranges::any_of(doubtful_, [](const Doubtful& d) { return !d.response.is_negative(); });
    switch (row.open) {
        case While::Early: return may_send && !has_data && slist_.unanswered < 4 && slist_.waited < 1500ms;
        case While::Hopeful: return may_send && !has_data;
        case While::Sending: return may_send;
        case While::Waiting: return !has_data && doubts < max_doubts;
        case While::Always: break;
    }
    return true;
}

void Inquiry::announce(Remedy remedy) const {
    if (core_.tracer != nullptr && remedy != Remedy::None) core_.tracer->tried(slist_.zone(), remedy);
}

Task<bool> Inquiry::ask_rephrased() {
    return ask(choose(State::Rephrased));
}

Task<bool> Inquiry::ask_new_address() {
    return ask(choose_newly_found());
}

Task<bool> Inquiry::ask_another_address() {
    return ask(choose(State::Untried));
}

// A server that has replied costs no wait. But when four replies were bad, they were no accident.
Task<bool> Inquiry::ask_same_address() {
    constexpr std::uint32_t max_faults = 4;
    Candidate* faulty = faults_ < max_faults ? choose(State::Faulty) : nullptr;
    return ask(faulty != nullptr ? faulty : choose(State::Silent));
}

// One that fails only this question can say where the others are. A stranger that we may be aimed at is spared that.
bool Inquiry::has_willing_server() const {
    return has_willing_server_ || std::ranges::any_of(slist_.candidates(), [this](const Candidate& candidate) {
               return candidate.reputation().silences == 0 &&
                      core_.servers.has_answered_for(candidate.server(), slist_.zone(), core_.now().steady);
           });
}

Slist::AskInside Inquiry::may_ask_inside() const {
    return has_willing_server() ? Slist::AskInside::Yes : Slist::AskInside::No;
}

Task<bool> Inquiry::find_unglued_addresses() {
    if (effort_ == Effort::Brief && !slist_.candidates().empty()) co_return false;
    const Remedy remedy = tries_ == 0 ? Remedy::None : Remedy::MoreAddresses;
    const Slist::AskInside ask_inside = may_ask_inside();
    bool has_acted = co_await slist_.look_up_unglued(ask_inside, remedy);
    if (!has_acted && slist_.candidates().empty()) has_acted = slist_.borrow_glue(remedy);
    if (has_acted) announce(remedy);
    co_return has_acted;
}

Task<bool> Inquiry::find_other_addresses() {
    const Slist::AskInside ask_inside = may_ask_inside();
    bool has_acted = co_await slist_.look_up_glued(ask_inside);
    if (!has_acted) has_acted = slist_.borrow_glue(Remedy::MoreAddresses);
    if (has_acted) announce(Remedy::MoreAddresses);
    co_return has_acted;
}

Task<bool> Inquiry::find_postponed_addresses() {
    if (has_something()) co_return false;
    const bool has_acted = co_await slist_.look_up_postponed();
    co_return has_acted;
}

Task<bool> Inquiry::ask_parent_again() {
    const Slist::Recheck recheck = co_await slist_.recheck();
    if (recheck == Slist::Recheck::NotMade) co_return false;
    announce(Remedy::ParentAgain);
    is_no_longer_delegated_ = recheck == Slist::Recheck::NoLongerDelegated;
    co_return true;
}

// The zone's own NS RRset comes beside many answers. If it has not, a server that fails only this question can give it.
Task<bool> Inquiry::find_child_servers() {
    if (slist_.add_child_servers()) {
        announce(Remedy::ChildServers);
        co_return true;
    }
    const dns::Question question{slist_.zone(), dns::Type::NS};
    if (!has_willing_server() || slist_.is_configured() || question.name.is_root() || question == question_ ||
        std::exchange(has_asked_for_child_servers_, true) ||
        !core_.rechecks.begin(Rechecks::Of::ChildServers, question.name, core_.now().steady)) {
        co_return false;
    }
    announce(Remedy::ChildServers);
    Slist same_servers(core_, job_, slist_.delegation(), Slist::Source::Referral);
    Inquiry inquiry(core_, job_, same_servers, question, Purpose::Probe);
    co_await inquiry.next();
    core_.rechecks.end(Rechecks::Of::ChildServers, question.name);
    slist_.add_child_servers();
    co_return true;
}

Task<bool> Inquiry::wait_for_late_reply() {
    const auto may_come = [this](const OpenQuery& query) {
        const Candidate* candidate = slist_.find(query.made.exchange->route().server);
        return candidate != nullptr && (!has_something() || candidate->reputation().silences < 2);
    };
    if (std::ranges::none_of(open_, may_come)) co_return false;
    const auto has_ended = [](const OpenQuery& query) { return query.made.exchange->has_ended(); };
    if (std::ranges::none_of(open_, has_ended)) co_await news_.wait();
    co_return true;
}

// In a signed zone, it still has to pass validation.
Task<bool> Inquiry::take_doubtful_reply() {
    const auto rank = [](const Doubtful& d) { return std::pair(d.response.is_negative(), d.response.doubt); };
    const auto best = std::ranges::min_element(doubtful_, {}, rank);
    if (best == doubtful_.end()) co_return false;
    announce(Remedy::DoubtfulReply);
    settled_ = std::move(best->response);
    // With more to spend, we might have found better.
    settled_->is_for_this_question = is_barred_ || !job_.may_send(core_.now());
    last_ = {best->source.exchange, Remedy::DoubtfulReply};
    doubtful_.erase(best);
    co_return true;
}

}  // namespace rootward::resolver
