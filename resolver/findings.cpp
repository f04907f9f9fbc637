// Lifetimes of data and denials.
#include "resolver/findings.hpp"

#include <algorithm>

namespace rootward::resolver {

using cache::Finding;

std::uint32_t least_ttl(const dns::RRsetList& records) {
    std::uint32_t ttl = UINT32_MAX;
    for (const dns::RRset rrset : records) ttl = std::min(ttl, rrset.ttl());
    return ttl;
}

std::uint32_t own_ttl(const Response& response) {
    if (!response.is_negative()) return least_ttl(response.records);
    const std::optional<dns::RRset> soa = response.authority.find(dns::Type::SOA);
    return soa ? std::min(soa->ttl(), dns::soa_minimum(soa->data().front())) : response.ttl_without_soa;
}

std::uint32_t ttl_of(const Response& response, const Limits& limits) {
    return std::min(
        {own_ttl(response), response.is_negative() ? limits.negative_ttl : limits.positive_ttl, response.lasts()});
}

Finding failed_finding(dns::FailurePtr failure) {
    Finding finding;
    finding.failure = std::move(failure);
    return finding;
}

Finding unvalidated_finding(Response response, const Limits& limits) {
    if (response.kind == Finding::Kind::Failed) return failed_finding(std::move(response.failure));
    constexpr std::size_t max_proof_bytes = 8192;
    Finding finding;
    finding.kind = response.kind;
    finding.live(response.received, std::min(ttl_of(response, limits), least_ttl(response.authority)));
    // Some servers say NXDOMAIN for a type that the name lacks, and some have a CNAME beside the records of their apex.
    finding.is_for_one_type =
        response.kind == Finding::Kind::NxDomain ||
        (response.kind == Finding::Kind::Cname && response.records.front().owner() == response.zone);
    finding.records = std::move(response.records);
    // A validating client may have an anchor that we lack, so it gets the denials too.
    for (const dns::RRset rrset : response.authority) {
        if (finding.proof.bytes().size() + rrset.block().size() <= max_proof_bytes) finding.proof.add(rrset);
    }
    return finding;
}

Finding proven_finding(Response response, validator::Verdict verdict, const Limits& limits) {
    Finding finding;
    finding.kind = response.kind;
    if (response.is_negative()) {
        finding.kind = verdict.rcode == dns::Rcode::NxDomain ? Finding::Kind::NxDomain : Finding::Kind::NoData;
    }
    finding.security = verdict.security;
    response.authority = std::move(verdict.proof);
    finding.live(response.received, std::min(ttl_of(response, limits), verdict.ttl));
    finding.records = std::move(response.records);
    finding.proof = std::move(response.authority);
    return finding;
}

std::optional<dns::Name> follow_alias(dns::NameView name, dns::RRset alias) {
    const dns::Name target = dns::target_of(alias.data().front());
    return alias.type() == dns::Type::DNAME ? dns::substitute(name, alias.owner(), target) : target;
}

}  // namespace rootward::resolver
