// Finds the zone that a response belongs to, and its verdict there.
#include "resolver/trust/validation.hpp"

#include <algorithm>

#include "resolver/explain/tracer.hpp"
#include "resolver/findings.hpp"
#include "resolver/trust/judging.hpp"
#include "resolver/trust/revocations.hpp"
#include "validator/signature.hpp"

namespace rootward::resolver {
namespace {

using cache::Link;
using cache::Security;

const dns::RRsetList& signed_part(const Response& response) {
    return response.is_negative() ? response.authority : response.records;
}

// The deepest zone that the anchor, the referrals or the signatures put the subject in. It is only a claim, which
// tells the walk where to go; the walk finds out which zone really rules there.
dns::NameView claimed_zone(const anchors::Anchor& anchor, const Response& response, dns::NameView subject) {
    std::size_t size = anchor.name.size();
    const auto consider = [&](dns::NameView zone) {
        if (zone.size() > size && subject.is_at_or_below(zone)) size = zone.size();
    };
    consider(response.zone);
    for (const dns::RRset rrset : signed_part(response)) {
        for (const dns::Bytes rdata : rrset.signatures()) consider(dns::Rrsig(rdata).signer());
    }
    return dns::NameView(subject.wire().last(size));
}

bool is_signed_by(const Response& response, dns::NameView zone) {
    return std::ranges::any_of(signed_part(response),
                               [zone](dns::RRset rrset) { return validator::claims_signer(rrset, zone); });
}

Validated without_proof(const Job& job, const Response& response, Security security, dns::FailurePtr why) {
    Validated result{unvalidated_finding(response, job.limits())};
    result.finding.security = security;
    result.finding.failure = std::move(why);
    return result;
}

Validated under_link(Core& core, Job& job, const dns::Question& question, const Response& response, const Link& link) {
    if (link.kind == Link::Kind::UnsignedCut) return without_proof(job, response, Security::Insecure, link.failure);
    if (link.kind == Link::Kind::Failed) return without_proof(job, response, Security::Bogus, link.failure);

    const dns::NameView zone = link.keys().owner();
    validator::Verdict verdict = judge(core, job, question, response, link.keys());
    const dns::FailurePtr failure = failure_of(verdict, zone, response);
    if (verdict.security == Security::Bogus) {
        Validated result = without_proof(job, response, Security::Bogus, failure);
        // So many bad signatures are no accident of one server.
        result.fault_is_in_response = failure->cause != dns::Cause::RrsetSignatureLimit;
        return result;
    }
    const std::optional<std::size_t> wildcard_labels = verdict.wildcard_labels;
    Validated result{proven_finding(response, std::move(verdict), job.limits()), false, zone, wildcard_labels};
    result.finding.failure = failure;
    return result;
}

// A private zone differs from what the public DNS says of its name: that it does not exist, or has other keys.
void blame_private_zone(const Settings& settings, const dns::Question& question, cache::Finding& finding) {
    using enum dns::Cause;
    const ConfiguredZone* configured = settings.zone_for(subject_of(question));
    if (configured == nullptr || configured->name.is_root()) return;
    const dns::Failure& failure = *finding.failure;
    constexpr std::array symptoms{SignatureMissing, DenialMissing, KeysMissing, KeysDoNotMatchDs};
    if (!failure.zone || failure.zone->is_below(configured->name) || std::ranges::count(symptoms, failure.cause) == 0)
        return;
    finding.failure =
        dns::share({PrivateZoneUnproven, configured->name, question.name, question.type, 0, failure.server});
}

// A forwarder for everything shows no referrals, so behind it the search is how every unsigned cut is found.
bool is_forwarder_outage(const Settings& settings, const dns::Failure& failure) {
    const ConfiguredZone* configured = settings.zone_for(failure.name);
    return dns::is_server_fault(failure.cause) && configured != nullptr && configured->name.is_root() &&
           configured->kind == ConfiguredZone::Kind::Forward;
}

bool has_slow_keys(const Link& link) {
    const auto is_slow = [](dns::Bytes key) { return validator::is_slow_algorithm(dns::Dnskey(key).algorithm()); };
    return link.kind == Link::Kind::SignedCut && std::ranges::any_of(link.keys().data(), is_slow);
}

Task<Validated> under_anchor(Core& core, TrustChain& chain, Job& job, const anchors::Anchor& anchor,
                             const dns::Question& question, const Response& response) {
    const bool is_dname = response.kind == Response::Kind::Dname;
    const dns::NameView subject = is_dname ? response.records.front().owner() : subject_of(question);
    if (!subject.is_at_or_below(anchor.name)) {  // a DNAME from above would take the name away from its anchor
        const dns::Failure why{
            dns::Cause::SignatureMissing, anchor.name, subject, dns::Type::DNAME, 0, response.server};
        co_return without_proof(job, response, Security::Bogus, dns::share(why));
    }

    const dns::NameView zone = claimed_zone(anchor, response, subject);
    std::optional<Link> link = chain.cached(job, anchor, zone);
    if (!link) link = co_await chain.walk(job, anchor, zone);

    // A response without the zone's signature is fine only below an unsigned cut which no referral showed, because
    // one server has both sides. If the search for that cut fails, the missing signature is the better explanation.
    if (link->kind == Link::Kind::SignedCut && zone != subject && !is_signed_by(response, link->keys().owner())) {
        Link hidden = co_await chain.walk(job, anchor, subject);
        const bool search_failed = hidden.kind == Link::Kind::Failed && !is_particular_to_job(hidden.failure->cause) &&
                                   hidden.failure->type != dns::Type::DNSKEY &&
                                   !is_forwarder_outage(job.settings(), *hidden.failure);
        if (!search_failed) link = std::move(hidden);
    }
    if (job.is_costly() || has_slow_keys(*link)) co_await core.scheduler.yield();
    co_return under_link(core, job, question, response, *link);
}

void report_rescue(Core& core, const anchors::Anchor& stale, const anchors::Anchor& rescuer, const dns::Failure& why) {
    if (why.name != stale.name.view() || why.type != dns::Type::DNSKEY || dns::is_server_fault(why.cause)) return;
    if (!core.shared.is_first_report(stale)) return;
    core.log(LogLevel::Warning, [&] {
        return fmt::format(
            "the trust anchor for {} is stale ({}); its names validate through the anchor for {} "
            "instead, so update or remove it",
            stale.name.text(), why.text(), rescuer.name.text());
    });
}

Task<Validated> under_all_anchors(Core& core, TrustChain& chain, Job& job, const dns::Question& question,
                                  const Response& response) {
    // Signatures are not signed themselves (RFC 4035 §2.2).
    const bool is_unverifiable = question.type == dns::Type::RRSIG && response.kind == Response::Kind::Data;
    const std::vector<const anchors::Anchor*> anchors = job.settings().anchors.applicable(subject_of(question));
    if (anchors.empty() || is_unverifiable) co_return without_proof(job, response, Security::Insecure, nullptr);

    // Any Secure wins; Insecure only if all are; otherwise Bogus. The other policies leave one anchor to try.
    std::optional<Validated> outcome;
    const anchors::Anchor* outcome_anchor = nullptr;
    for (const anchors::Anchor* anchor : anchors) {
        Validated result = co_await under_anchor(core, chain, job, *anchor, question, response);
        if (result.finding.security == Security::Bogus) blame_private_zone(job.settings(), question, result.finding);
        if (core.tracer != nullptr) core.tracer->judged(*anchor, question, result.finding);
        if (result.finding.security == Security::Secure) {
            if (outcome && outcome->finding.security == Security::Bogus) {
                report_rescue(core, *outcome_anchor, *anchor, *outcome->finding.failure);
            }
            co_return std::move(result);
        }
        const bool worth_retrying = result.fault_is_in_response || (outcome && outcome->fault_is_in_response);
        if (!outcome || result.finding.security < outcome->finding.security) {
            outcome = std::move(result);
            outcome_anchor = anchor;
        }
        outcome->fault_is_in_response = worth_retrying;
    }
    co_return std::move(outcome.value());
}

}  // namespace

Task<Validated> validate(Core& core, TrustChain& chain, Job& job, const dns::Question& question,
                         const Response& response) {
    if (ttl_of(response, job.limits()) < own_ttl(response)) core.counters.capped_ttls.add();
    note_revocations(core, job, response.records);
    // A verdict that a revocation has overtaken is reached again. Each round needs another managed key to be revoked.
    for (std::optional<Job> later = with_revocations(core, job);;) {
        Job& judging = later ? *later : job;
        Validated result = co_await under_all_anchors(core, chain, judging, question, response);
        later = with_revocations(core, judging);
        if (!later) co_return std::move(result);
    }
}

}  // namespace rootward::resolver
