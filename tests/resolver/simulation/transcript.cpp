// A run as text, for learning why a seed fails.
#include <fmt/core.h>

#include <algorithm>

#include "tests/resolver/simulation/simulation.hpp"

namespace rootward::sim {
namespace {

std::string describe(const Hierarchy& world, const Site& site) {
    constexpr std::array signings{"unsigned", "NSEC", "NSEC3", "Opt-Out"};
    const Zone& zone = site.versions.front().zone;
    std::string text = fmt::format(
        "zone {}: {}, {} iterations{}{}\n", site.apex, signings.at(static_cast<std::size_t>(zone.options().signing)),
        zone.options().iterations, site.anchored ? ", anchored" : "", site.secure ? ", Secure" : "");
    for (const auto& [address, _] : site.postings) {
        text += "    at " + address;
        for (const Quirk& quirk : world.host(address).sloppiness.quirks()) text += " " + std::string(quirk.name);
        text += "\n";
    }
    return text;
}

// Without the chain's hashes and the keys, which say little and take much room.
std::string describe(const Message& reply) {
    std::string text = reply.rcode + (reply.has(AA) ? " AA" : "") + (reply.has(TC) ? " TC" : "");
    for (const Record& record : without(reply.answer + reply.authority, "RRSIG")) {
        const bool is_brief =
            record.type == "SOA" || record.type == "DNSKEY" || record.type == "DS" || record.type == "NSEC3";
        text += is_brief ? " | " + record.type
                         : fmt::format(" | {} {} {} {}", record.owner, record.ttl, record.type, record.data);
    }
    return text;
}

std::string describe(const Exchange& exchange, const Sent& sent) {
    constexpr std::array harms{"", "", "odd ", "unproven ", "useless ", "suspect ", "lie ", "signed lie "};
    const Message& query = exchange.query;
    std::string text = fmt::format("  {} ({}) {} {}{}{}: ", exchange.server, exchange.zone, query.name, query.type,
                                   exchange.protocol == Protocol::Tcp ? " TCP" : "",
                                   !query.edns                   ? " no EDNS"
                                   : query.edns->options.empty() ? ""
                                                                 : " cookie");
    if (exchange.fate != Fate::Delivered) return text + (exchange.fate == Fate::Lost ? "lost" : "unreachable");
    return fmt::format("{}+{} {}{}", text, exchange.delay.count(),
                       sent.is_forged ? "forged " : harms.at(static_cast<std::size_t>(sent.harm)),
                       describe(exchange.reply));
}

}  // namespace

std::string Simulation::transcript() const {
    const resolver::Settings& settings = world_.settings;
    std::string text = fmt::format("{}; minimisation {}, aggressive denial {}, {} queries, cache of {}\n",
                                   conditions_.kind, settings.qname_minimisation, settings.aggressive_denial,
                                   settings.limits.upstream_queries, settings.cache_size);
    for (const Site& site : world_.sites()) text += describe(world_, site);

    std::multimap<Milliseconds, std::string> events(operators_.log().begin(), operators_.log().end());
    for (const Asked& asked : history_.asked) {
        events.emplace(asked.when.steady,
                       fmt::format("question {} to worker {}: {} {}{}", asked.number, asked.manner.worker, asked.name,
                                   asked.type, asked.is_checked() ? "" : " CD"));
    }
    for (std::size_t i = 0; i < history_.sent.size(); ++i) {
        events.emplace(world_.traffic()[i].sent, describe(world_.traffic()[i], history_.sent[i]));
    }
    for (const Asked& asked : history_.asked)
        events.emplace(asked.answered(), asked.text() + ": " + describe(*asked.reply));
    for (const auto& [time, event] : events) text += fmt::format("{} {}\n", time.count(), event);
    return text;
}

}  // namespace rootward::sim
