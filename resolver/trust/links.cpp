// Fetching and judging DS and DNSKEY RRsets.
#include "resolver/trust/links.hpp"

#include <algorithm>

#include "resolver/explain/tracer.hpp"
#include "resolver/findings.hpp"
#include "resolver/iteration/iteration.hpp"
#include "resolver/trust/judging.hpp"
#include "resolver/trust/revocations.hpp"
#include "validator/keys.hpp"

namespace rootward::resolver {
namespace {

using cache::Finding;
using cache::Link;
using cache::Security;
using dns::Cause;
using dns::Type;

Link failed_link(const Core& core, const Job& job, dns::FailurePtr failure) {
    constexpr std::uint32_t unanswered_ttl = 2;  // short, since it fails a whole subtree (RFC 9520 §3.2)
    Link link;
    link.live(core.now().seconds(), dns::is_server_fault(failure->cause) ? unanswered_ttl : job.limits().bogus_ttl);
    link.failure = std::move(failure);
    return link;
}

using Judge = std::function<Link(Response)>;

// Asks one server after another while the judge finds fault, and reports the first fault.
Task<Link> ask_until_it_holds(Core& core, Job& job, const dns::Question& question, const Judge& judge) {
    std::optional<Link> first_failure;
    Iteration iteration(core, job, question);
    for (std::size_t opinions = 0; opinions < max_opinions; ++opinions) {
        Response response = co_await iteration.next();
        if (response.failure) co_return first_failure.value_or(failed_link(core, job, response.failure));
        if (job.is_costly()) co_await core.scheduler.yield();
        Link link = judge(std::move(response));
        if (link.kind != Link::Kind::Failed) co_return link;
        const bool is_hopeless = link.failure->cause == Cause::RrsetSignatureLimit;
        if (!first_failure) first_failure = std::move(link);
        if (is_hopeless) break;
    }
    co_return std::move(first_failure.value());
}

// What the parent says of a name, as a link. For a signed cut, `records` is the DS RRset until the keys are in.
Link judge_ds(Core& core, Job& job, const dns::Question& question, Response response, dns::RRset parent_keys) {
    if (core.tracer != nullptr && response.kind == Finding::Kind::Data) core.tracer->examined(response.records.front());
    validator::Verdict verdict = judge(core, job, question, response, parent_keys);
    const dns::FailurePtr failure = failure_of(verdict, parent_keys.owner(), response);
    if (verdict.security == Security::Bogus) return failed_link(core, job, failure);
    // A link serves every client, so it must not rest on a proof that this job could not afford to follow.
    if (failure && failure->cause == Cause::Nsec3Iterations &&
        job.budget->validation.has_run_out_for(failure->number)) {
        return failed_link(core, job,
                           dns::share({Cause::HashLimit, parent_keys.owner(), question.name, question.type}));
    }

    Link link;
    link.live(response.received, std::min(verdict.ttl, job.limits().positive_ttl));
    link.failure = failure;
    if (response.kind == Finding::Kind::Data) {
        link.kind = Link::Kind::SignedCut;
        link.records = response.records;
    } else {
        link.kind = verdict.unsigned_delegation ? Link::Kind::UnsignedCut : Link::Kind::NotACut;
    }
    if (verdict.security != Security::Secure) return link;

    const dns::NameView parent = parent_keys.owner();
    if (response.is_negative() && !verdict.proof.find(Type::SOA)) {  // a referral's denials are no whole answer
        const std::uint32_t expires = response.received + std::min(verdict.ttl, job.limits().negative_ttl);
        if (job.settings().aggressive_denial)
            core.cache.store_denials(parent, verdict.proof, expires, core.access(job));
    } else {
        const Finding finding = proven_finding(std::move(response), std::move(verdict), job.limits());
        store_secure(core, job, question, finding, parent, std::nullopt);
    }
    return link;
}

Response as_response(const cache::Entry& entry, Finding::Kind kind, std::uint32_t now) {
    Response response{.kind = kind, .received = now};
    for (const dns::RRset rrset : entry.records) response.records.add(rrset, entry.expires - now);
    for (const dns::RRset rrset : entry.proof) {
        (rrset.type() == Type::DS ? response.records : response.authority).add(rrset, entry.expires - now);
    }
    return response;
}

// What we already hold that may settle the question: the referral's evidence, else cached findings. They are
// checked afresh, because a verdict holds for one anchor only.
std::optional<Response> held_response(Core& core, const Job& job, const dns::Question& question, dns::NameView parent) {
    const cache::Access access = core.access(job);
    if (const std::optional<cache::Entry> evidence = core.cache.find_evidence(question.name, access)) {
        const bool has_ds = evidence->proof.find(Type::DS).has_value();
        return as_response(*evidence, has_ds ? Finding::Kind::Data : Finding::Kind::NoData, access.now);
    }
    Finding finding;
    const cache::Inference inference{parent, job.settings().aggressive_denial, core.verifier};
    if (!core.cache.find(question, inference, access, finding)) return std::nullopt;
    return as_response(finding, finding.kind, access.now);
}

Task<Link> find_ds(Core& core, Job& job, dns::NameView name, dns::RRset parent_keys) {
    const dns::Question question{name, Type::DS};
    if (std::optional<Response> held = held_response(core, job, question, parent_keys.owner())) {
        Link link = judge_ds(core, job, question, std::move(*held), parent_keys);
        if (link.kind != Link::Kind::Failed) co_return link;
    }

    const Judge by_parent = [&](Response response) {
        return judge_ds(core, job, question, std::move(response), parent_keys);
    };
    Link link = co_await ask_until_it_holds(core, job, question, by_parent);
    co_return link;
}

Link judge_keys(Core& core, Job& job, const dns::Question& question, Response response, const Link& entry) {
    validator::SignatureCheck check{validator::Flaw{Cause::KeysMissing}};
    if (response.kind == Finding::Kind::Data) {
        if (core.tracer != nullptr) core.tracer->examined(response.records.front());
        note_revocations(core, job, response.records);
        check = check_unrevoked_keys(core, job, response.records.front(), entry.records);
    }
    if (check.flaw) {
        return failed_link(core, job,
                           dns::share({check.flaw->cause, question.name, question.name, question.type,
                                       check.flaw->number, response.server}));
    }

    const Finding finding =
        proven_finding(std::move(response), {.security = Security::Secure, .ttl = check.ttl}, job.limits());
    core.cache.store(question, finding, core.access(job));
    Link link;
    link.kind = Link::Kind::SignedCut;
    link.expires = std::min(finding.expires, entry.expires);
    link.records.add(question.name, Type::DNSKEY, 0, unrevoked_keys(core, job, finding.records.front()));
    return link;
}

// `entry` has the entry points, and the time until which they hold.
Task<Link> find_keys(Core& core, Job& job, dns::NameView zone, Link entry) {
    if (const std::optional<validator::Flaw> flaw = validator::find_unsupported(entry.records, core.verifier)) {
        entry.kind = Link::Kind::UnsignedCut;
        entry.records.clear();
        entry.failure = dns::share({flaw->cause, zone, zone, Type::DS, flaw->number});
        co_return entry;
    }

    const dns::Question question{zone, Type::DNSKEY};
    const Judge by_entry_points = [&](Response response) {
        return judge_keys(core, job, question, std::move(response), entry);
    };
    Link link = co_await ask_until_it_holds(core, job, question, by_entry_points);
    co_return link;
}

}  // namespace

Task<Link> make_anchor_link(Core& core, Job& job, const anchors::Anchor& anchor) {
    Link entry;
    entry.records = anchor.entry_points;
    entry.live(core.now().seconds(), job.limits().positive_ttl);
    const dns::NameView zone = anchor.name;
    Link link = co_await find_keys(core, job, zone, std::move(entry));
    if (link.failure) {  // at an anchor, the fault is more likely ours
        dns::Failure failure = *link.failure;
        if (failure.cause == Cause::KeysDoNotMatchDs) failure.cause = Cause::KeysDoNotMatchAnchor;
        if (failure.cause == Cause::SignatureExpired) failure.cause = Cause::AnchorKeysExpired;
        link.failure = dns::share(failure);
    }
    co_return link;
}

Task<Link> make_link(Core& core, Job& job, dns::NameView name, const Link& parent) {
    const dns::RRset parent_keys = parent.keys();
    Link link = co_await find_ds(core, job, name, parent_keys);
    if (link.kind == Link::Kind::SignedCut) link = co_await find_keys(core, job, name, std::move(link));
    link.expires = std::min(link.expires, parent.expires);
    co_return link;
}

}  // namespace rootward::resolver
