// Follows a question's alias chain: each step comes from the cache, or else from iteration/ and then the validator.
#include "resolver/resolver.hpp"

#include "resolver/findings.hpp"
#include "resolver/iteration/iteration.hpp"
#include "resolver/policy/steps.hpp"
#include "resolver/trust/judging.hpp"
#include "validator/signature.hpp"

namespace rootward::resolver {
namespace {

using namespace std::chrono_literals;
using cache::Finding;
using cache::Security;
using dns::Cause;

bool is_trouble(const Finding& finding) {
    return finding.kind == Finding::Kind::Failed || finding.security == Security::Bogus;
}

// A client with CD needs no keys, so to it only the data itself can be lacking.
bool calls_for_stale_data(const Finding& finding, Checking checking) {
    const bool is_lacking = checking == Checking::Enabled ? is_trouble(finding) : finding.kind == Finding::Kind::Failed;
    return is_lacking && dns::is_outage(finding.failure->cause);
}

cache::Inference inference_for(Core& core, const Settings& settings, const dns::Question& question, Checking checking) {
    return {settings.boundary(subject_of(question)), settings.aggressive_denial, core.verifier,
            checking == Checking::Disabled};
}

// Whether a probe's NXDOMAIN answers the question too.
bool stands(const Validated& validated, Iteration::Tentative tentative) {
    const Finding& finding = validated.finding;
    return finding.kind == Finding::Kind::NxDomain &&
           (finding.security == Security::Secure ||
            (tentative == Iteration::Tentative::ForOtherType && validated.is_proven && !finding.failure));
}

// RFC 4035 §3.2.2: a client that set CD need not wait long for the chain of trust.
void offer_unvalidated(Core& core, Job& job, const dns::Question& question, const Response& response) {
    if (!job.interim || !job.interim->takes_unvalidated) return;
    Finding finding = unvalidated_finding(response, job.limits());
    finding.security = Security::Bogus;
    finding.live(response.received, std::min(finding.ttl, bogus_ceiling(job.limits())));
    finding.failure = dns::share({.cause = Cause::KeysAwaited, .name = question.name, .type = question.type});
    job.interim->offer(question, std::move(finding), core.now().steady + 300ms);
}

// A loop whose aliases are not cached would be fetched again for each client (RFC 9520 §2.5). `first` is the first step
// that was fetched, and it leads into the same loop; but a chain is too long only from its very start.
void remember_endless_chain(Core& core, const Job& job, const Answer& answer, const dns::Question& first,
                            std::uint32_t aliases_before) {
    if (answer.rcode != dns::Rcode::ServFail || answer.security == Security::Bogus) return;
    if (answer.interventions.any() || answer.stale) return;
    const Cause cause = answer.failure->cause;
    if (cause == Cause::AliasLoop || (cause == Cause::AliasLimit && aliases_before == 0))
        remember_failure(core, job, first, failed_finding(answer.failure), {});
}

}  // namespace

Task<> Resolver::resolve(Job& job, Answer& answer) {
    const dns::Question first = answer.step;
    const std::uint32_t aliases_before = answer.aliases;
    while (!answer.complete) {
        if (core_.tier != nullptr) {  // step 1 again, with what the rest of the fleet knows
            const dns::Question missing = answer.step;
            const bool learnt = co_await core_.tier->load(core_, job, missing);
            if (learnt) recall(job.snapshot, answer);
            if (answer.complete || answer.step != missing) continue;
        }
        const dns::Question question = answer.step;
        Finding finding = co_await fetch(job, question);  // steps 2, 3 and 4

        const Checking checking = answer.viewpoint.checking;
        if (calls_for_stale_data(finding, checking)) fall_back_on_stale(job.snapshot, question, checking, finding);
        // Step 4A ends the answer. Steps 4C and 4D change SNAME, and go to step 1.
        policy::admit(finding, answer, job.settings(), core_.now().seconds());
        recall(job.snapshot, answer);
        remember_endless_chain(core_, job, answer, first, aliases_before);
    }
    co_return Done{};
}

void Resolver::recall(const Shared::Snapshot& under, Answer& answer, Staleness staleness) {
    const std::uint32_t now = core_.now().seconds();
    while (!answer.complete) {
        if (policy::intercept(answer, *under.settings, now)) continue;
        if (!recall_step(under, answer.step, answer.viewpoint.checking, staleness)) return;
        policy::admit(recalled_, answer, *under.settings, now);
    }
}

bool Resolver::recall_step(const Shared::Snapshot& under, const dns::Question& question, Checking checking,
                           Staleness staleness) {
    const cache::Access access = core_.access(under);
    if (core_.cache.find(question, inference_for(core_, *under.settings, question, checking), access, recalled_))
        return true;

    if (core_.cache.find_trouble(question, access, recalled_) &&
        (checking == Checking::Enabled || limit_to_own_ttl(recalled_, access.now))) {
        const bool is_bad = recalled_.security == Security::Bogus && !dns::is_outage(recalled_.failure->cause);
        (is_bad ? core_.counters.bad_cache_hits : core_.counters.failure_cache_hits).add();
        if (calls_for_stale_data(recalled_, checking)) fall_back_on_stale(under, question, checking, recalled_);
        return true;
    }
    return staleness == Staleness::WhileWaiting && fall_back_on_stale(under, question, checking, recalled_);
}

// RFC 8767.
bool Resolver::fall_back_on_stale(const Shared::Snapshot& under, const dns::Question& question, Checking checking,
                                  Finding& finding) {
    constexpr std::uint32_t stale_ttl = 30;  // §4
    const Settings& settings = *under.settings;
    const cache::Access access = core_.access(under);
    const cache::Inference inference = inference_for(core_, settings, question, checking);
    Finding stale;
    if (!settings.serve_stale ||
        !core_.cache.find_stale(question, inference, settings.limits.stale_time, access, stale))
        return false;
    if (stale.expires <= access.now) {  // other work may have brought it meanwhile
        stale.origin = Finding::Origin::Stale;
        stale.live(access.now, stale_ttl);
    }
    finding = std::move(stale);
    return true;
}

void Resolver::look_ahead(Job& job, Answer& answer, Staleness staleness) {
    const std::uint32_t now = core_.now().seconds();
    if (!job.interim) job.interim = std::make_shared<Interim>();
    job.interim->entry(answer.step).is_begun = true;
    for (recall(job.snapshot, answer); !answer.complete; recall(job.snapshot, answer)) {
        if (!take_interim(job, answer, staleness)) {
            if (!std::exchange(job.interim->entry(answer.step).is_begun, true))
                core_.scheduler.spawn(fetch_aside(job, answer.step));
            return;
        }
        policy::admit(recalled_, answer, job.settings(), now);
    }
}

// The best that there is for the answer's next step, into `recalled_`.
bool Resolver::take_interim(Job& job, const Answer& answer, Staleness staleness) {
    const dns::Question& step = answer.step;
    const Interim::Entry& entry = job.interim->entry(step);
    const bool has_finding = entry.finding && entry.usable_from <= core_.now().steady;
    if (has_finding) recalled_ = *entry.finding;
    if (staleness != Staleness::WhileWaiting) return has_finding;

    const Checking checking = answer.viewpoint.checking;
    if (has_finding && !calls_for_stale_data(recalled_, checking)) return true;
    if (fall_back_on_stale(job.snapshot, step, checking, recalled_) || has_finding) return true;
    // RFC 6147 §5.1.3: servers that drop AAAA queries count as failed, and DNS64 goes on with A.
    if (!entry.met_silence || !policy::may_synthesise(answer, job.settings())) return false;
    recalled_ = failed_finding(dns::share({.cause = Cause::ServerTimeout, .name = step.name, .type = step.type}));
    return true;
}

Task<> Resolver::fetch_aside(Job job, dns::Question question) {
    Finding finding = co_await fetch(job, question);
    job.interim->offer(question, std::move(finding), core_.now().steady);
    co_return Done{};
}

Task<Finding> Resolver::fetch(Job& job, const dns::Question& question) {
    Grounds grounds{.had_whole_budget = job.budget->upstream_queries == job.limits().upstream_queries};
    Finding finding = co_await ask_until_it_holds(job, question, grounds);
    if (is_trouble(finding)) remember_failure(core_, job, question, finding, grounds);
    co_return finding;
}

// Asks one server after another while validation finds fault with their responses.
Task<Finding> Resolver::ask_until_it_holds(Job& job, const dns::Question& question, Grounds& grounds) {
    Iteration iteration(core_, job, question, [this, &job](dns::NameView zone) { chain_.prepare(job, zone); });
    iteration.allow_tentative();
    Rejections<Finding> rejections;
    for (;;) {
        const Response response = co_await iteration.next();
        if (response.failure) co_return rejections.conclude(failed_finding(response.failure));
        const bool is_tentative = iteration.tentative() != Iteration::Tentative::No;
        if (!is_tentative) offer_unvalidated(core_, job, question, response);

        Validated validated = co_await validate_with_current_keys(job, question, response);
        Finding& finding = validated.finding;
        if (is_tentative && !stands(validated, iteration.tentative())) continue;
        if (finding.security != Security::Bogus) {
            if (!is_tentative) iteration.accept();
            co_await keep_all(job, question, response, validated);
            co_return std::move(finding);
        }

        core_.log(LogLevel::Debug, [&] { return "bogus: " + finding.failure->text(); });
        finding.live(response.received, std::min(finding.ttl, bogus_ceiling(job.limits())));
        const bool goes_on = validated.fault_is_in_response && iteration.reject(*finding.failure);
        grounds.is_repeated = iteration.rejections() > 1 || !validated.fault_is_in_response;
        grounds.until = std::min(grounds.until, validated.failure_holds_until);
        if (!goes_on) co_return rejections.conclude(std::move(finding));
        rejections.add(std::move(finding));
    }
}

// A zone may have changed its keys, or given them up, sooner than their TTL promised.
Task<Validated> Resolver::validate_with_current_keys(Job& job, const dns::Question& question,
                                                     const Response& response) {
    Validated validated = co_await validate(core_, chain_, job, question, response);
    if (!validated.fault_is_in_response) co_return std::move(validated);
    const dns::FailurePtr failure = validated.finding.failure;
    constexpr std::array symptoms{Cause::SignatureKeyUnknown, Cause::SignatureMissing, Cause::DenialMissing};
    if (std::ranges::count(symptoms, failure->cause) == 0) co_return std::move(validated);

    const dns::NameView zone = failure->zone.value();
    const bool has_changed = co_await chain_.renew(job, zone);
    if (has_changed) validated = co_await validate(core_, chain_, job, question, response);
    co_return std::move(validated);
}

// What may not be kept goes to this question's clients alone. An empty reply without AA is worth less than stale data.
Task<> Resolver::keep_all(Job& job, const dns::Question& question, const Response& response, Validated& validated) {
    Finding& finding = validated.finding;
    if (!response.may_be_kept() || validated.rests_on_budget) {
        finding.live(response.received, 0);
        if (response.doubt == Response::Doubt::SaysNothing)
            fall_back_on_stale(job.snapshot, question, Checking::Enabled, finding);
        co_return Done{};
    }
    keep(job, question, validated);
    const dns::NameView zone = validated.zone;
    if (finding.security == Security::Secure && finding.is_alias()) co_await keep_sequel(job, question, response, zone);
    co_return Done{};
}

void Resolver::keep(const Job& job, const dns::Question& question, const Validated& validated) {
    if (validated.finding.security == Security::Secure) {
        store_secure(core_, job, question, validated.finding, validated.zone, validated.wildcard_labels);
    } else {
        core_.cache.store(question, validated.finding, core_.access(job));
    }
}

// Only the alias itself is sure to be authoritative (RFC 2181 §5.4.1), so later steps in the same reply are kept only
// when the same zone proves them Secure. Any other step is asked anew.
Task<> Resolver::keep_sequel(Job& job, const dns::Question& question, const Response& response, dns::NameView zone) {
    if (question.type == dns::Type::CNAME || question.type == dns::Type::ANY) co_return Done{};
    std::optional<dns::Name> next = follow_alias(question.name, response.records.front());
    for (std::uint32_t steps = 0; steps < job.limits().alias_steps && next && next->is_at_or_below(zone); ++steps) {
        const dns::Question step{*next, question.type};
        if (recall_step(job.snapshot, step, Checking::Enabled, Staleness::AfterFailure)) break;
        Response later{.authority = response.authority,
                       .zone = zone,
                       .server = response.server,
                       .received = response.received,
                       .expires = response.expires};
        if (!read_answer(response.sequel, step, later) || !validator::claims_signer(later.records.front(), zone)) break;

        const Validated validated = co_await validate(core_, chain_, job, step, later);
        if (validated.finding.security != Security::Secure) break;
        keep(job, step, validated);
        next = validated.finding.is_alias() ? follow_alias(step.name, later.records.front()) : std::nullopt;
    }
    co_return Done{};
}

}  // namespace rootward::resolver
