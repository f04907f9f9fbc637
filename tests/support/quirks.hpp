// The ways in which real name servers are sloppy, though not hostile.
#pragma once

#include <set>

#include "tests/support/internet.hpp"

namespace rootward::sim {

// What a quirk did to one reply.
enum class Harm : std::uint8_t {
    None,
    Cosmetic,   // the server's other quirks still apply
    Odd,        // true and usable all the same
    Proof,      // true, but of no use where signatures are due
    Useless,    // an error, or no reply at all
    Suspect,    // untrue, with signs of that
    Lie,        // untrue, and only signatures could show it
    SignedLie,  // true of the question, but its signed proof misleads about others
};

// One reply, as a quirk sees it.
struct Occasion {
    Exchange& exchange;
    const Message& query;
    Message& reply;
    const Zone& zone;  // that answers
    std::string name;  // in lower case
    std::uint32_t now;
    bool is_first;  // the server has not had this question before
};

struct Quirk {
    std::string_view name;
    Harm (*apply)(const Occasion&);
};

const std::vector<Quirk>& all_quirks();
// Throws if there is none of that name.
const Quirk& quirk_named(std::string_view name);

// The quirks of one server. They apply in order, until one does more than cosmetic harm.
class Sloppiness {
public:
    void add(const Quirk& quirk) { quirks_.push_back(quirk); }
    const std::vector<Quirk>& quirks() const { return quirks_; }

    Harm apply(Exchange& exchange, std::uint32_t unix_time);
    // As for a question that the server has had before. It leaves no trace.
    Harm apply_again(Exchange& exchange, std::uint32_t unix_time) const { return run(exchange, unix_time, false); }

private:
    Harm run(Exchange& exchange, std::uint32_t unix_time, bool is_first) const;

    std::vector<Quirk> quirks_;
    std::set<std::string> asked_;
};

}  // namespace rootward::sim
