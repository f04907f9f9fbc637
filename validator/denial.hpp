// What a zone's NSEC or NSEC3 records prove about a question (RFC 4035 §5.4, RFC 5155 §8, RFC 6840 §4).
// The same proofs judge a server's reply and answer from the cache (RFC 8198).
#pragma once

#include "dns/rrset.hpp"
#include "validator/context.hpp"

namespace rootward::validator {

// Records of one chain of one zone, whose signatures by that zone hold, and which pass is_usable_denial().
class DenialSource {
public:
    // The NSEC whose owner is `name`, or else comes last before it.
    virtual std::optional<dns::RRset> nsec_at_or_before(dns::NameView name) const = 0;
    // Any NSEC3, for its hash parameters.
    virtual std::optional<dns::Nsec3> nsec3_parameters() const = 0;
    // Likewise, in a ring: before the first hash comes the last.
    virtual std::optional<dns::RRset> nsec3_at_or_before(const Nsec3Hash& hash) const = 0;

protected:
    ~DenialSource() = default;
};

// The records of one reply.
class ListedDenials final : public DenialSource {
public:
    explicit ListedDenials(const dns::RRsetList& records) : records_(records) {}
    std::optional<dns::RRset> nsec_at_or_before(dns::NameView name) const override;
    std::optional<dns::Nsec3> nsec3_parameters() const override;
    std::optional<dns::RRset> nsec3_at_or_before(const Nsec3Hash& hash) const override;

private:
    const dns::RRsetList& records_;
};

// Whether this is an NSEC or NSEC3 that `zone` could have. The functions below take only those.
bool is_usable_denial(dns::RRset rrset, dns::NameView zone);
// Whether it looks made for one question by an online signer (RFC 4470, RFC 9824), rather than taken from a chain.
// Such signers often list only some of a name's types, so the record must answer no other question. The only record
// of a zone with one name looks the same, which costs that zone a few more queries.
bool is_made_on_the_fly(dns::RRset record, dns::NameView zone);
// Whether the name, or hash, lies strictly inside the record's span.
bool nsec_covers(dns::RRset record, dns::NameView zone, dns::NameView name);
bool nsec3_covers(dns::RRset record, const Nsec3Hash& hash);
// Whether both are NSEC, or both NSEC3 with the same parameters.
bool are_of_one_chain(dns::RRset a, dns::RRset b);
// The hash that an NSEC3's first label spells.
std::optional<Nsec3Hash> owner_hash(dns::NameView owner);

// Its views point into the source's records and the question's name.
struct Denial {
    enum class Proves : std::uint8_t {
        Nothing,
        NoType,          // the name exists, perhaps as an empty non-terminal, and lacks the type
        NoExactMatch,    // the name does not exist, but a wildcard may answer for it
        NoWildcardType,  // the name does not exist, and the wildcard that matches it lacks the type
        NoName,          // neither the name nor a wildcard for it exists
    };

    Proves proves = Proves::Nothing;
    Flaw flaw{dns::Cause::DenialIncomplete};  // what stopped the proof at Nothing or NoExactMatch
    bool delegation = false;                  // NoType, at a zone cut
    bool opt_out = false;                     // the span without the name may hide unsigned delegations

    dns::NameView closest_encloser{};
    std::optional<dns::RRset> about_name{}, about_encloser{}, about_wildcard{};

    // Adds the records that the proof rests on, each once.
    void copy_records(dns::RRsetList& out) const;
};

// `name` is at or below `zone`.
Denial prove_denial(dns::NameView zone, const DenialSource& source, dns::NameView name, dns::Type type,
                    Context& context);

// NoExactMatch if nothing closer than the wildcard below `closest_encloser` matches `name` (RFC 4035 §5.3.4).
Denial prove_expansion(dns::NameView zone, const DenialSource& source, dns::NameView name,
                       dns::NameView closest_encloser, Context& context);

}  // namespace rootward::validator
