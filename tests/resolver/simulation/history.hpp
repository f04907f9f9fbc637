// All that the clients and the network saw in one run.
#pragma once

#include <algorithm>
#include <stdexcept>

#include "tests/resolver/simulation/truth.hpp"

namespace rootward::sim {

struct Asked {
    std::size_t number = 0;  // among the questions of the story
    std::string name, type;
    Manner manner;
    resolver::Instant when;
    std::size_t changes = 0;  // that the world had had
    Milliseconds round_began{};
    const Reply* reply = nullptr;

    Milliseconds answered() const { return when.steady + reply->took; }
    bool is_checked() const { return (manner.flags & CD) == 0; }
    // Its Extended DNS Error may come after another.
    bool is_stale() const {
        const auto says_stale = [](const Option& option) {
            return option.code == 15 && option.data.at(0) == 0 && (option.data.at(1) == 3 || option.data.at(1) == 19);
        };
        return reply->edns && std::ranges::any_of(reply->edns->options, says_stale);
    }
    std::string text() const {
        return "question " + std::to_string(number) + ", " + name + " " + type + ", gave " + reply->outcome() + " " +
               reply->ede().text;
    }
};

// One upstream query, and what was done to it.
struct Sent {
    const Exchange* exchange = nullptr;
    std::string name;
    Harm harm = Harm::None;  // by its server
    bool is_forged = false;
    bool is_lost = false;  // by the network

    Milliseconds sent() const { return exchange->sent; }
    Milliseconds arrived() const { return exchange->sent + exchange->delay; }
    bool is_for(const Step& step) const { return name == step.name && exchange->query.type == step.type; }
    // Whether the resolver may have been waiting for it at some time in the span.
    bool is_open(Milliseconds from, Milliseconds to) const {
        return sent() <= to && (exchange->fate == Fate::Lost ? sent() + std::chrono::seconds(4) : arrived()) >= from;
    }
};

struct History {
    std::deque<Asked> asked;
    std::deque<Sent> sent;

    // When the work that answered it began. The resolver merges identical questions.
    Milliseconds began(const Asked& question) const {
        Milliseconds first = question.when.steady;
        for (const Asked& other : asked) {
            const bool is_same = other.name == question.name && other.type == question.type;
            const Milliseconds ended =
                other.is_stale() ? other.when.steady + std::chrono::seconds(10) : other.answered();
            if (is_same && ended >= question.when.steady) first = std::min(first, other.when.steady);
        }
        return first;
    }
};

// Thrown when an invariant breaks.
struct Broken : std::logic_error {
    using std::logic_error::logic_error;
};

// How many questions each invariant had a hold on.
struct Tally {
    std::uint64_t questions = 0, secure = 0, failed = 0, upstream = 0;
    std::uint64_t owed = 0;             // the truth could be had, and no allowance applied
    std::uint64_t owed_in_trouble = 0;  // of those, the ones that met a bad reply or none
    std::uint64_t excused = 0;          // it could be had, and an allowance covered the failure
    std::uint64_t replaced = 0;         // a client had had older data for it, and another had seen that replaced
    std::uint64_t after_spending = 0;   // another question had lately run out of a budget
};

}  // namespace rootward::sim
