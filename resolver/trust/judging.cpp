// The seam between responses and the validator's pure functions.
#include "resolver/trust/judging.hpp"

namespace rootward::resolver {

validator::Context context_of(Core& core, Job& job) {
    return {core.verifier, job.budget->validation, core.now().unix_time};
}

validator::Verdict judge(Core& core, Job& job, const dns::Question& question, const Response& response,
                         dns::RRset keys) {
    validator::Context context = context_of(core, job);
    if (!response.is_negative()) return validator::judge_data(response.records, response.authority, keys, context);
    const dns::Rcode rcode = response.kind == Response::Kind::NxDomain ? dns::Rcode::NxDomain : dns::Rcode::NoError;
    return validator::judge_denial(question.name, question.type, rcode, response.authority, keys, context);
}

dns::FailurePtr failure_of(const validator::Verdict& verdict, dns::NameView zone, const Response& response) {
    if (!verdict.flaw) return nullptr;
    const bool is_bogus = verdict.security == validator::Security::Bogus;
    return dns::share({verdict.flaw->cause, zone, verdict.flawed_name, verdict.flawed_type, verdict.flaw->number,
                       is_bogus ? response.server : std::nullopt});
}

void store_secure(Core& core, const Job& job, const dns::Question& question, const cache::Finding& finding,
                  dns::NameView zone, std::optional<std::size_t> wildcard_labels) {
    const cache::Access access = core.access(job);
    core.cache.store(question, finding, access);
    core.cache.refute_denials(zone, finding.records, wildcard_labels, core.verifier, access);
    if (finding.kind ==
        cache::Finding::Kind::Dname) {  // the name is an alias now, and its old denials may outlast that
        dns::RRsetList alias;
        alias.add(question.name, dns::Type::CNAME, 0, finding.records.front().data().front());
        core.cache.refute_denials(zone, alias, std::nullopt, core.verifier, access);
    }
    if (!job.settings().aggressive_denial || finding.proof.empty()) return;
    // A denial is kept no longer than a negative answer, even one that came with data.
    core.cache.store_denials(zone, finding.proof, std::min(finding.expires, access.now + job.limits().negative_ttl),
                             access);
    if (wildcard_labels)
        core.cache.store_wildcard(question.name.suffix(*wildcard_labels), question.type, finding, access);
}

}  // namespace rootward::resolver
