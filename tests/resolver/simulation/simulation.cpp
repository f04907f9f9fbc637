// Plays the rounds, and holds the resolver to its budgets. The other invariants have files of their own.
#include "tests/resolver/simulation/simulation.hpp"

#include "tests/resolver/simulation/tamperer.hpp"
#include "tests/resolver/simulation/truthfulness.hpp"

namespace rootward::sim {
namespace {

using namespace std::chrono_literals;

void expect(bool holds, const std::string& otherwise) {
    if (!holds) throw Broken(otherwise);
}

}  // namespace

Simulation::Simulation(std::uint64_t seed)
    : seed_(seed),
      conditions_(Conditions::of(seed)),
      dice_(seed),
      network_dice_(~seed),
      world_(seed, conditions_, dice_),
      operators_(world_, dice_),
      tampering_(dice_.pick<std::uint32_t>({3, 6, 12})),
      stubbornness_(world_, conditions_, history_,
                    [this](const Asked& asked) {
                        return Simulation(seed_).resolves_alone(asked.number, 0) &&
                               Simulation(seed_).resolves_alone(asked.number, 1);
                    }),
      replacement_(world_, history_) {
    choose_settings();
    world_.intercept([this](Exchange& exchange) { carry(exchange); });
}

void Simulation::choose_settings() {
    resolver::Settings& settings = world_.settings;
    settings.qname_minimisation = dice_.one_in(2);
    settings.aggressive_denial = !dice_.one_in(4);
    settings.cache_size = dice_.one_in(4) ? 16 << 10 : 1 << 20;
    // Probing the other algorithms would take a tenth of the time.
    settings.disabled_algorithms.set().reset(13).set(15, !conditions_.changing);
    resolver::Limits& limits = settings.limits;
    if (conditions_.tight == Tight::Queries) limits.upstream_queries = 2 + dice_.below(14);
    if (conditions_.tight == Tight::Signatures) limits.validation.signature_checks = 4 + dice_.below(12);
    if (conditions_.tight == Tight::Hashes) {
        limits.validation.costly_hashes = 2 + dice_.below(8);
        if (!conditions_.hostile && dice_.one_in(2)) limits.validation.nsec3_hashes = 4 + dice_.below(12);
    }
}

void Simulation::carry(Exchange& exchange) {
    // Delays reorder the replies, and bring some after their timeout.
    exchange.delay = Milliseconds(1 + network_dice_.below(conditions_.lossy ? 500 : 50));
    Sent& sent = history_.sent.emplace_back(Sent{.name = lower(exchange.query.name), .harm = world_.handle(exchange)});
    sent.is_lost = conditions_.lossy && network_dice_.one_in(8);
    if (sent.is_lost) exchange.fate = Fate::Lost;
    sent.is_forged = conditions_.hostile && attack(exchange);
}

bool Simulation::attack(Exchange& exchange) {
    Tamperer tamperer(world_, network_dice_, exchange);
    if (victim_ != nullptr && tamperer.downgrade(*victim_)) return true;
    if (!network_dice_.one_in(tampering_)) return false;
    if (conditions_.tight == Tight::Hashes) {
        tamperer.deny();
    } else {
        tamperer.tamper();
    }
    return true;
}

Asked Simulation::draw_question() {
    Asked asked{drawn_.size(),
                world_.random_name(dice_),
                dice_.pick<std::string>({"A", "A", "A", "TXT", "CNAME", "DNAME", "DS", "ANY"}),
                Manner{.protocol = Protocol::Tcp},
                world_.now(),
                operators_.log().size()};
    if (conditions_.sloppy && dice_.one_in(3))
        asked.type = dice_.pick<std::string>({"AAAA", "AAAA", "MX", "NS", "SOA"});
    if (conditions_.changing && !dice_.one_in(3)) {
        asked.name = operators_.favourite();
        asked.type = dice_.pick<std::string>({"A", "A", "TXT"});
        if (dice_.one_in(12)) asked.name = child_of("ns", world_.holding(asked.name).apex);
    } else if (!drawn_.empty() && dice_.one_in(3)) {
        const Asked earlier = dice_.pick(drawn_);
        asked.name = earlier.name;
        if (!dice_.one_in(3)) asked.type = earlier.type;
        // Where an alias led the earlier question.
        const std::string next = truths(world_, asked.name, asked.type).front().next;
        if (!next.empty() && dice_.one_in(2)) asked.name = next;
    }
    asked.manner.worker = dice_.below(2);
    asked.manner.flags |= dice_.one_in(8) ? AD | CD : AD;
    asked.manner.edns->dnssec_ok = !dice_.one_in(4);
    return drawn_.emplace_back(asked);
}

void Simulation::play_round(const std::function<bool(const Asked&)>& is_asked) {
    const Site& site = world_.holding(conditions_.changing ? operators_.favourite() : world_.random_name(dice_));
    victim_ = dice_.one_in(4) && site.parent != nullptr ? &site : nullptr;
    const Milliseconds began = world_.now().steady;
    for (auto clients = 1 + dice_.below(conditions_.changing ? 5 : 8); clients > 0; --clients) {
        if (Asked asked = draw_question(); is_asked(asked)) {
            asked.round_began = began;
            asked.reply = &world_.begin(asked.name, asked.type, asked.manner);
            history_.asked.push_back(asked);
        }
        if (dice_.one_in(2)) world_.wait(Milliseconds(dice_.below(conditions_.tight == Tight::Nothing ? 200 : 800)));
    }
    world_.settle();
}

void Simulation::pass_time() {
    const auto time = conditions_.changing ? dice_.pick<Milliseconds>({0s, 5s, 22s, 22s, 55s, 70s, 305s, 3605s})
                                           : dice_.pick<Milliseconds>({0s, 0s, 5s, 19s, 70s, 290s, 3500s});
    world_.wait(time);
    if (conditions_.changing) operators_.act(time);
}

void Simulation::run(Tally& tally) {
    const resolver::Limits& limits = world_.settings.limits;
    bool was_idle = true;
    for (int round = 0; round < (conditions_.changing ? 12 : 6); ++round) {
        const std::size_t first = history_.asked.size();
        const std::uint64_t jobs_before = jobs();
        const std::size_t traffic_before = world_.traffic().size();
        play_round([](const Asked&) { return true; });
        check_round(first, tally);
        pass_time();
        // Work on the side may still spend what an earlier round left over.
        const std::uint64_t budget = (was_idle ? jobs() - jobs_before : jobs()) * limits.upstream_queries;
        expect(world_.traffic().size() - traffic_before <= budget, "more upstream queries than the budgets allow");
        was_idle = world_.is_idle();
    }
    world_.wait(limits.question_time + 5s);
    expect(world_.is_idle() && !world_.step(), "work is left after every deadline");
    tally.upstream += world_.traffic().size();
}

void Simulation::check_round(std::size_t first, Tally& tally) {
    for (std::size_t i = 0; i < history_.sent.size(); ++i) history_.sent[i].exchange = &world_.traffic()[i];
    const std::ranges::subrange round(history_.asked.begin() + static_cast<long>(first), history_.asked.end());
    Reach reach(world_);
    for (const Asked& asked : round) check_form(asked);
    for (const Asked& asked : round) {
        const bool is_failure = asked.reply->rcode == "SERVFAIL";
        ++tally.questions;
        tally.secure += asked.reply->has(AD) ? 1 : 0;
        tally.failed += is_failure ? 1 : 0;
        const bool is_last_resort = !is_failure && check_truthfulness(world_, conditions_, history_, asked);
        if (conditions_.hostile) continue;  // a forged address alone can make a zone fail
        stubbornness_.note(asked, is_failure || is_last_resort || asked.is_stale(), reach);
        if (conditions_.changing) replacement_.note(asked);
    }
    if (conditions_.hostile) return;
    for (const Asked& asked : round) {
        replacement_.check(asked, tally);
        stubbornness_.check(asked, tally);
    }
}

void Simulation::check_form(const Asked& asked) const {
    const Reply& reply = *asked.reply;
    expect(reply.state == Reply::State::Received && reply.cause != dns::Cause::Internal, asked.text());
    expect(reply.took <= world_.settings.limits.question_time + 200ms, asked.text() + ", too late");
    const bool has_cause = !reply.ede().text.empty() && !reply.has(AD);
    expect(reply.rcode != "SERVFAIL" || has_cause, asked.text() + ", with no cause");
}

// The margin is for the work that depends on which server is asked.
bool Simulation::resolves_alone(std::size_t number, std::uint32_t margin) {
    validator::Allowance& budget = world_.settings.limits.validation;
    for (std::uint32_t* limit : {&budget.signature_checks, &budget.nsec3_hashes, &budget.costly_hashes})
        *limit -= margin;
    for (;; pass_time()) {
        play_round([number](const Asked& asked) { return asked.number == number; });
        if (!history_.asked.empty()) return history_.asked[0].reply->rcode != "SERVFAIL";
    }
}

// Each has a budget of its own.
std::uint64_t Simulation::jobs() {
    std::uint64_t count = 0;
    for (const std::size_t worker : {0U, 1U}) {
        count += world_.counters(worker).cache_misses.value() + world_.counters(worker).prefetches.value();
    }
    return count;
}

}  // namespace rootward::sim
