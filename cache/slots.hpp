// Where each kind of entry lies among those of one name.
#pragma once

#include "cache/table.hpp"
#include "trust-anchors/anchor_set.hpp"

namespace rootward::cache {

// Denials lie in the DenialIndex; they have a category only as items.
enum class Category : std::uint8_t {
    Validated,
    Unchecked,
    Failure,
    Delegation,
    ReferralProof,
    NoCut,
    Link,
    Denial,
    ChildServers
};

constexpr Slot slot(Category category, std::uint16_t index = 0) {
    return Slot{static_cast<std::uint32_t>(category) << 16 | index};
}

constexpr Slot slot(Category category, dns::Type type) {
    return slot(category, dns::number(type));
}

constexpr Category category_of(Slot slot) {
    return static_cast<Category>(static_cast<std::uint32_t>(slot) >> 16);
}

constexpr std::uint16_t index_of(Slot slot) {
    return static_cast<std::uint16_t>(slot);
}

// The anchor is an ancestor of the link's name, so its length tells which one it is.
inline Slot link_slot(const anchors::Anchor& anchor) {
    const unsigned is_managed = anchor.source == anchors::Source::Managed ? 1 : 0;
    return slot(Category::Link, static_cast<std::uint16_t>(anchor.name.size() << 1 | is_managed));
}

// An alias and a proven NXDOMAIN hold for every type (RFC 2308 §5), so each has one slot.
constexpr dns::Type alias_type = dns::Type::CNAME;
constexpr dns::Type nxdomain_type = dns::Type::None;

// The last DNAME seen at a name, if it may not answer for the names below. It still ends their stale data.
constexpr Slot seen_dname = slot(Category::Unchecked, dns::Type::DNAME);
// When the parent was last seen to deny a zone that it had delegated. That ends all stale data below.
constexpr Slot withdrawn_zone = slot(Category::Unchecked, dns::Type::NS);

// DS lives in another zone than the name's other types, and these two live beside a CNAME (RFC 4035 §2.5).
constexpr bool is_cached_separately(dns::Type type) {
    return type == dns::Type::DS || type == dns::Type::NSEC || type == dns::Type::RRSIG;
}

// A delegation's tag is these bits, a link's its kind, and a result's its kind and security.
constexpr std::uint8_t with_ds_bit = 1, trimmed_bit = 2;

constexpr std::uint8_t tag_of(Result::Kind kind, Security security) {
    return static_cast<std::uint8_t>(static_cast<unsigned>(kind) << 2 | static_cast<unsigned>(security));
}

constexpr Result::Kind kind_of(std::uint8_t tag) {
    return static_cast<Result::Kind>(tag >> 2);
}

constexpr Security security_of(std::uint8_t tag) {
    return static_cast<Security>(tag & 3);
}

inline std::uint8_t tag_of(const Result& result) {
    return tag_of(result.kind, result.security);
}

inline Result::Kind kind_of(Table::Stored stored) {
    return kind_of(stored.tag());
}

inline Security security_of(Table::Stored stored) {
    return security_of(stored.tag());
}

// The name below which an entry can answer, or fail, questions about other names than its own.
inline std::optional<dns::NameView> reach_of(dns::NameView name, Slot place, std::uint8_t tag) {
    if (name.is_wildcard()) return name.parent();
    const bool reaches = place == slot(Category::Validated, dns::Type::DNAME) ||
                         place == slot(Category::Validated, nxdomain_type) || category_of(place) == Category::Denial ||
                         (category_of(place) == Category::Link && Link::Kind{tag} == Link::Kind::Failed);
    return reaches ? std::optional(name) : std::nullopt;
}

}  // namespace rootward::cache
