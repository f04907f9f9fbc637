// The trust anchors in force, and the choice among them for a name (RFC 6840 §5.10, RFC 7646).
#pragma once

#include <vector>

#include "dns/rrset.hpp"

namespace rootward::validator {
struct Context;
}

namespace rootward::anchors {

enum class Source : std::uint8_t { Static, Managed };

// RFC 6840 appendix C.
enum class Policy : std::uint8_t { AcceptAnySuccess, ClosestEncloser, BySource };

struct Anchor {
    dns::Name name;
    Source source = Source::Static;
    dns::RRsetList entry_points;  // a DS RRset, a DNSKEY RRset, or both
};

// Everything that an AnchorSet is made from. Records are DS or DNSKEY; those of one name add up.
struct AnchorInputs {
    std::vector<dns::Record> static_records;
    std::vector<dns::Record> managed_records;
    std::vector<dns::Name> negative;
    Policy policy = Policy::AcceptAnySuccess;
    std::vector<Source> source_order{Source::Static, Source::Managed};
    // What else RFC 5011 follows: DNSKEY records, without the REVOKE bit.
    std::vector<dns::Record> pending_keys{};
    std::vector<dns::Record> revoked_keys{};
};

class AnchorSet {
public:
    AnchorSet() = default;
    explicit AnchorSet(AnchorInputs inputs);

    const AnchorInputs& inputs() const { return inputs_; }

    // The anchors to try for `name`, in order, until one gives Secure. With none, the name is Insecure.
    std::vector<const Anchor*> applicable(dns::NameView name) const;

    // The closest positive or negative anchor at or above `name`, or the root, as a view into `name`.
    // What zones above that point say must not be used to answer for the name.
    dns::NameView boundary(dns::NameView name) const;

    // RFC 8509 §2.2.
    bool trusts_root_key(std::uint16_t key_tag) const;

    // Whether the key is a managed or pending one that is not revoked yet. Digests are paid from the budget.
    bool manages(const dns::Record& key, validator::Context& context) const;
    // Whatever its flags: whoever holds the private half can sign with any.
    bool is_revoked(dns::NameView zone, dns::Bytes key) const;
    // Nothing unless it manages the key. The revoked form stands in, so that the zone is never left without an anchor.
    std::optional<AnchorSet> after_revoking(const dns::Record& key) const;

private:
    void add(std::span<const dns::Record> records, Source source);
    std::optional<dns::NameView> closest_negative(dns::NameView name) const;

    AnchorInputs inputs_;
    std::vector<Anchor> anchors_;  // longest name first
};

}  // namespace rootward::anchors
