// What NSEC and NSEC3 proofs have in common.
#include "validator/denial.hpp"

#include <algorithm>
#include <utility>

#include "validator/proof_rules.hpp"

namespace rootward::validator {
namespace {

using dns::Cause;
using dns::Type;

// RFC 6840 §4.1: the parent's side of a zone cut.
bool is_ancestor_delegation(dns::NameView zone, dns::NameView owner, dns::TypeBitmap types) {
    return types.has(Type::NS) && !types.has(Type::SOA) && owner != zone;
}

// A name that has nothing but its denial is how compact denial (RFC 9824) spells an empty or absent one. The bits of
// pseudo-types, NXNAME among them, stand for no data (RFC 4034 §4.1.2).
bool has_data(dns::TypeBitmap types) {
    std::size_t others = 0;
    for (std::uint16_t number = 0; number <= UINT8_MAX; ++number) {
        const Type type{number};
        if ((dns::is_meta(type) || type == Type::NSEC || type == Type::RRSIG) && types.has(type)) ++others;
    }
    return types.count() > others;
}

// A name just after another ends in the least octet, and one just before it in the greatest (RFC 4470 §4, RFC 9824
// §3.1, §3.4). Some signers keep to printable octets.
bool is_minimal(dns::NameView owner, dns::NameView next, dns::NameView zone) {
    if (owner == next) return true;
    if (owner != zone && (owner.first_label().back() == 0xFF || owner.first_label().back() == '~')) return true;
    if (next == zone) return false;
    const bool has_span = next.is_below(zone) && std::is_lt(dns::canonical_order(owner, next));
    return !has_span || next.first_label().back() <= '!';
}

// The hashes of two real names never lie so close that their difference fits in one octet.
bool is_minimal(const Nsec3Hash& owner, dns::Bytes next) {
    int borrow = 0;
    for (std::size_t i = owner.size(); i-- > 0;) {
        const int difference = next[i] - owner[i] - borrow;
        if (i + 1 < owner.size() && difference % 256 != 0) return false;
        borrow = difference < 0 ? 1 : 0;
    }
    return true;
}

}  // namespace

std::optional<Flaw> objection_at(dns::NameView zone, dns::NameView owner, dns::TypeBitmap types, Type type) {
    if (type == Type::DS) {
        // RFC 6840 §4.4. The root has no parent, so it speaks for itself.
        if ((types.has(Type::SOA) || owner == zone) && !owner.is_root()) return Flaw{Cause::DenialFromChild};
    } else if (is_ancestor_delegation(zone, owner, types)) {
        return Flaw{Cause::DenialBelowDelegation};
    }
    if (type == Type::ANY ? has_data(types) : types.has(type)) return Flaw{Cause::DenialOfExistingType};
    if (types.has(Type::CNAME)) return Flaw{Cause::DenialOfCname};  // RFC 6840 §4.3
    return std::nullopt;
}

std::optional<Flaw> objection_below(dns::NameView zone, dns::NameView owner, dns::TypeBitmap types) {
    if (is_ancestor_delegation(zone, owner, types)) return Flaw{Cause::DenialBelowDelegation};
    if (types.has(Type::DNAME)) return Flaw{Cause::DenialBelowDname};  // RFC 6672 §5.3.2
    return std::nullopt;
}

Denial denial_by_match(dns::NameView zone, dns::RRset record, dns::NameView name, dns::TypeBitmap types, Type type) {
    if (const std::optional<Flaw> flaw = objection_at(zone, name, types, type)) return {.flaw = *flaw};
    return {.proves = Denial::Proves::NoType,
            .delegation = is_ancestor_delegation(zone, name, types),
            .about_name = record};
}

bool is_usable_denial(dns::RRset rrset, dns::NameView zone) {
    if (rrset.data().count() != 1) return false;
    const dns::NameView owner = rrset.owner();
    if (rrset.type() == Type::NSEC) return owner.is_at_or_below(zone);
    if (rrset.type() != Type::NSEC3) return false;
    // RFC 5155 §8.1 and §8.2: ignore unknown hash algorithms and flags.
    constexpr std::uint8_t sha1 = 1;
    const dns::Nsec3 nsec3(rrset.data().front());
    return owner.parent() == zone && owner_hash(owner) && nsec3.hash_algorithm() == sha1 && nsec3.flags() <= 1 &&
           nsec3.next_hash().size() == Nsec3Hash().size();
}

bool is_made_on_the_fly(dns::RRset record, dns::NameView zone) {
    const dns::Bytes rdata = record.data().front();
    if (record.type() == Type::NSEC) return is_minimal(record.owner(), dns::Nsec(rdata).next(), zone);
    return is_minimal(owner_hash(record.owner()).value_or(Nsec3Hash{}), dns::Nsec3(rdata).next_hash());
}

bool are_of_one_chain(dns::RRset a, dns::RRset b) {
    if (a.type() != Type::NSEC3 || b.type() != Type::NSEC3) return a.type() == b.type();
    const dns::Nsec3 first(a.data().front());
    const dns::Nsec3 second(b.data().front());
    return first.iterations() == second.iterations() && dns::equal(first.salt(), second.salt());
}

std::optional<dns::RRset> ListedDenials::nsec_at_or_before(dns::NameView name) const {
    std::optional<dns::RRset> best;
    for (const dns::RRset rrset : records_) {
        if (rrset.type() != Type::NSEC || std::is_gt(dns::canonical_order(rrset.owner(), name))) continue;
        if (!best || std::is_gt(dns::canonical_order(rrset.owner(), best->owner()))) best = rrset;
    }
    return best;
}

std::optional<dns::Nsec3> ListedDenials::nsec3_parameters() const {
    const std::optional<dns::RRset> first = records_.find(Type::NSEC3);
    return first ? std::optional(dns::Nsec3(first->data().front())) : std::nullopt;
}

std::optional<dns::RRset> ListedDenials::nsec3_at_or_before(const Nsec3Hash& hash) const {
    std::optional<dns::RRset> best;
    std::pair<bool, Nsec3Hash> best_rank{};
    for (const dns::RRset rrset : records_) {
        const std::optional<Nsec3Hash> owner = owner_hash(rrset.owner());
        if (rrset.type() != Type::NSEC3 || !owner) continue;
        const std::pair rank(*owner <= hash, *owner);
        if (best && rank < best_rank) continue;
        best = rrset;
        best_rank = rank;
    }
    return best;
}

void Denial::copy_records(dns::RRsetList& out) const {
    for (const std::optional<dns::RRset>& record : {about_encloser, about_name, about_wildcard}) {
        if (record && !out.find(record->owner(), record->type())) out.add(*record);
    }
}

Denial prove_denial(dns::NameView zone, const DenialSource& source, dns::NameView name, Type type, Context& context) {
    return source.nsec3_parameters() ? prove_by_nsec3(zone, source, name, type, context)
                                     : prove_by_nsec(zone, source, name, type);
}

Denial prove_expansion(dns::NameView zone, const DenialSource& source, dns::NameView name,
                       dns::NameView closest_encloser, Context& context) {
    Denial denial = source.nsec3_parameters() ? prove_expansion_by_nsec3(source, name, closest_encloser, context)
                                              : prove_expansion_by_nsec(zone, source, name, closest_encloser);
    if (denial.flaw.cause == Cause::DenialIncomplete) denial.flaw = {Cause::ExpansionUnproven};
    return denial;
}

}  // namespace rootward::validator
