// Finds out whether a negative trust anchor is still needed (RFC 7646 §4), with a resolver and a cache of its own.
#pragma once

#include "resolver/resolver.hpp"

namespace rootward::daemon {

using resolver::Milliseconds;

// What the probes of one negative anchor have shown so far.
struct ProbeRecord {
    static constexpr std::size_t max_witnesses = 4;

    // Made before the anchor takes effect, while the clients' cache still has the Bogus answers that led to it.
    static ProbeRecord open(cache::Cache& clients, const dns::Name& name, Milliseconds now);

    // The zone may be broken where no probe has looked, so an anchor whose fault was never seen is kept for a while.
    bool allows_removal(Milliseconds now) const;
    Milliseconds interval(Milliseconds now) const;

    dns::Name name;
    Milliseconds opened{};
    std::vector<dns::Question> witnesses{};  // those that have been Bogus, the latest first
    bool validates = false;                  // at the last probe
    dns::FailurePtr obstacle{};              // if not, why; null if no trust anchor covers the name
};

// One probe. It asks for the witnesses, the SOA and some names that clients use, and then tries each server alone.
class AnchorProbe {
public:
    // `settings` lack the negative anchor. `on_done` is called once, perhaps at once, and must not destroy the probe.
    AnchorProbe(resolver::Shared& clients, resolver::Settings settings, resolver::Environment& environment,
                ProbeRecord record, std::function<void()> on_done);
    ~AnchorProbe() { resolver_.runtime().scheduler.abandon(); }
    AnchorProbe(const AnchorProbe&) = delete;
    AnchorProbe& operator=(const AnchorProbe&) = delete;

    const ProbeRecord& record() const { return record_; }

private:
    enum class Outage : std::uint8_t { Counts, IsExcused };

    resolver::Task<> run();
    resolver::Task<bool> validates();
    resolver::Task<cache::Result> fetch(dns::Question question);
    resolver::Task<bool> all_pass(std::vector<dns::Question> questions, Outage outage);
    bool passes(const dns::Question& question, const cache::Result& result, Outage outage);
    resolver::Task<std::vector<dns::Endpoint>> servers_of(dns::Name zone);
    void use_only(const dns::Name& zone, const dns::Endpoint& server);

    resolver::Shared& clients_;
    ProbeRecord record_;
    std::function<void()> on_done_;
    resolver::Shared shared_;
    resolver::Resolver resolver_;
};

}  // namespace rootward::daemon
