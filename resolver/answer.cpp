// Chains: their order, RCODE, security and end.
#include "resolver/answer.hpp"

#include <algorithm>

#include "dns/rdata.hpp"
#include "resolver/findings.hpp"

namespace rootward::resolver {
namespace {

using cache::Finding;
using cache::Security;
using dns::Type;

bool is_at_apex(dns::RRset nsec) {
    return dns::Nsec(nsec.data().front()).types().has(Type::SOA);
}

// One DNAME or denial may serve several steps. A parent and its child each have an NSEC at the cut.
void add_new(const dns::RRsetList& from, std::uint32_t expires, dns::RRsetList& to) {
    for (const dns::RRset rrset : from) {
        const auto is_same = [rrset](dns::RRset other) {
            if (other.type() != rrset.type() || other.owner() != rrset.owner()) return false;
            return rrset.type() != Type::NSEC || is_at_apex(other) == is_at_apex(rrset);
        };
        if (std::ranges::none_of(to, is_same)) to.add(rrset, expires);
    }
}

// Of all reasons, these matter most to whoever wonders about the answer.
bool is_policy(dns::Cause cause) {
    return cause == dns::Cause::Blocked || cause == dns::Cause::Rewritten || cause == dns::Cause::PrivateAddress;
}

}  // namespace

void Answer::start(const dns::Question& question, Viewpoint from) {
    step = question;
    complete = false;
    viewpoint = from;
    aliases = 0;
    rcode = dns::Rcode::NoError;
    security = Security::Secure;
    records.clear();
    authority.clear();
    failure = nullptr;
    authoritative = stale = from_cached_dname = from_cached_denial = false;
    interventions.reset();
    delivery = Delivery::Reply;
    progress.reset();
    fresh_until = UINT32_MAX;
}

void Answer::fail(dns::FailurePtr why) {
    complete = true;
    rcode = dns::Rcode::ServFail;
    security = std::min(security, Security::Insecure);
    records.clear();
    authority.clear();
    failure = std::move(why);
}

void Answer::note_origin(const Finding& finding, const Settings& settings) {
    using enum Finding::Origin;
    if (aliases == 0) authoritative = finding.origin == Local;
    stale = stale || finding.origin == Stale;
    from_cached_dname = from_cached_dname || finding.origin == CachedDname;
    from_cached_denial = from_cached_denial || finding.origin == CachedDenial;

    // A name that is asked in the last tenth of its life, or its last second, is worth refreshing.
    const bool refreshable = settings.prefetch && (finding.origin == Server || finding.origin == CachedDname) &&
                             finding.security != Security::Bogus;
    std::uint32_t due = finding.expires - (refreshable && finding.ttl >= 3 ? std::max(finding.ttl / 10, 1U) : 0);
    // Local data does not age, so a copy of the reply would show too short a TTL after a second.
    if (finding.origin == Local) due = finding.expires - finding.ttl + 1;
    if (due >= fresh_until) return;
    fresh_until = due;
    first_due = step;
}

void Answer::consult(const Finding& finding, const Settings& settings) {
    if (steps != nullptr) steps->push_back({step, finding});
    if (finding.kind != Finding::Kind::Failed) note_origin(finding, settings);
}

void Answer::add(const Finding& finding, const Settings& settings) {
    consult(finding, settings);
    if (finding.kind == Finding::Kind::Failed) {
        fail(finding.failure);
        return;
    }
    // The signatures of stale data may have expired.
    const Security ceiling = finding.origin == Finding::Origin::Stale ? Security::Insecure : Security::Secure;
    if (finding.failure && (!failure || finding.security < security || is_policy(finding.failure->cause)))
        failure = finding.failure;
    security = std::min({security, finding.security, ceiling});
    add_new(finding.records, finding.expires, records);
    add_new(finding.proof, finding.expires, authority);

    if (security == Security::Bogus && viewpoint.checking == Checking::Enabled) {
        fail(failure);
    } else if (finding.is_alias()) {
        follow(finding, settings.limits);
    } else {
        complete = true;
        if (finding.kind == Finding::Kind::NxDomain) rcode = dns::Rcode::NxDomain;
    }
}

void Answer::follow(const Finding& alias, const Limits& limits) {
    const std::optional<dns::Name> next = follow_alias(step.name, alias.records.front());
    if (!next) {  // RFC 6672 §2.2
        complete = true;
        rcode = dns::Rcode::YxDomain;
        return;
    }
    // RFC 6672 §3.1. It needs no signature, since anyone can derive it from the DNAME (§5.3.1).
    if (alias.kind == Finding::Kind::Dname) records.add(step.name, Type::CNAME, alias.expires, next->wire());

    if (step.type == Type::CNAME || step.type == Type::ANY) {  // the CNAME is the answer itself
        complete = true;
    } else if (records.find(*next, Type::CNAME)) {  // a name seen twice; a DNAME used twice is fine
        fail(dns::share({.cause = dns::Cause::AliasLoop, .name = *next, .type = step.type}));
    } else if (++aliases > limits.alias_steps) {
        fail(dns::share(
            {.cause = dns::Cause::AliasLimit, .name = *next, .type = step.type, .number = limits.alias_steps}));
    } else {
        step.name = next->view();
    }
}

}  // namespace rootward::resolver
