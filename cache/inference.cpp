// Answers a question from its name's entries, or from what Secure entries of other names imply.
#include <algorithm>

#include "cache/cache.hpp"
#include "cache/stored_findings.hpp"

namespace rootward::cache {
namespace {

using dns::Type;
using Kind = Finding::Kind;
using Stored = Table::Stored;

std::optional<Stored> secure(Table::Cursor& cursor, Type home, Kind kind) {
    const std::optional<Stored> stored = cursor.get_fresh(slot(Shelf::Validated, home));
    return stored && kind_of(*stored) == kind && security_of(*stored) == Security::Secure ? stored : std::nullopt;
}

dns::RRsetList with_owner(const dns::RRsetList& records, dns::NameView owner) {
    dns::RRsetList renamed;
    for (const dns::RRset rrset : records) {
        const std::vector<dns::Bytes> data(rrset.data().begin(), rrset.data().end());
        const std::vector<dns::Bytes> signatures(rrset.signatures().begin(), rrset.signatures().end());
        renamed.add(owner, rrset.type(), rrset.ttl(), data, signatures);
    }
    return renamed;
}

}  // namespace

void Cache::store_denials(dns::NameView zone, const dns::RRsetList& proof, std::uint32_t expires, Access access) {
    denials_.store(zone, proof, expires, access);
}

void Cache::store_wildcard(dns::NameView closest_encloser, Type type, const Finding& expansion, Access access) {
    const std::optional<dns::Name> wildcard = dns::Name::wildcard(closest_encloser);
    if (!wildcard) return;
    Finding source = expansion;
    source.records = with_owner(expansion.records, *wildcard);
    source.proof.clear();
    store({*wildcard, type}, source, access);
}

bool Cache::find(const dns::Question& question, const Inference& inference, Access access, Finding& finding) {
    bool is_apex = false;
    {
        Table::Cursor cursor = table_.open(question.name, access);
        if (load(answering(cursor, Shelf::Validated, question.type, access.now), finding)) return true;
        is_apex = cursor.get_fresh(slot(Shelf::Delegation)).has_value();
    }
    if (question.type == Type::DS) return infer(question, inference, access, finding);
    if (!is_apex && question.name != inference.boundary) return infer(question, inference, access, finding);
    return inference.from_denials &&
           denials_.find(question.name, question, access, inference.verifier, finding).outcome ==
               DenialIndex::Outcome::Denied;
}

// Climbs from the name's parent to the top of its zone, as far as we know where that is.
bool Cache::infer(const dns::Question& question, const Inference& inference, Access access, Finding& finding) {
    for (dns::NameView above = question.name; above.size() > inference.boundary.size();) {
        above = above.parent();
        bool is_apex = false;
        {
            Table::Cursor cursor = table_.open(above, access);
            if (load(secure(cursor, Type::DNAME, Kind::Data), finding)) {  // RFC 6672 §3.4.1, step 1
                finding.kind = Kind::Dname;
                finding.origin = Finding::Origin::CachedDname;
                return true;
            }
            if (load(secure(cursor, nxdomain_type, Kind::NxDomain), finding)) {  // RFC 8020
                finding.origin = Finding::Origin::CachedDenial;
                return true;
            }
            is_apex = cursor.get_fresh(slot(Shelf::Delegation)).has_value();
        }
        if (inference.from_denials) {
            const DenialIndex::Result result = denials_.find(above, question, access, inference.verifier, finding);
            switch (result.outcome) {
                case DenialIndex::Outcome::UnknownZone: break;
                case DenialIndex::Outcome::Unproven: return false;
                case DenialIndex::Outcome::Denied: return true;
                case DenialIndex::Outcome::NoExactMatch:
                    return expand_wildcard(question, result.closest_encloser, access, finding);
            }
        }
        if (is_apex) break;
    }
    return false;
}

// RFC 8198 §5.3. `finding` has the proof that the name itself is absent.
bool Cache::expand_wildcard(const dns::Question& question, dns::NameView closest_encloser, Access access,
                            Finding& finding) {
    const std::optional<dns::Name> wildcard = dns::Name::wildcard(closest_encloser);
    if (!wildcard || stands_apart(question.type) || question.type == Type::ANY) return false;
    Finding source;
    Table::Cursor cursor = table_.open(*wildcard, access);
    if (!load(secure(cursor, question.type, Kind::Data), source) &&
        !load(secure(cursor, alias_type, Kind::Cname), source)) {
        return false;
    }
    if (!source.proof.empty()) return false;  // this "*" is itself an expansion of some wildcard further up
    finding.kind = source.kind;
    finding.records = with_owner(source.records, question.name);
    finding.expires = std::min(finding.expires, source.expires);
    return !finding.records.empty();
}

}  // namespace rootward::cache
