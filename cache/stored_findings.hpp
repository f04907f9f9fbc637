// Reads findings from a name's entries. Private to this folder.
#pragma once

#include "cache/shelves.hpp"

namespace rootward::cache {

inline bool load(std::optional<Table::Stored> stored, Finding& finding) {
    if (!stored) return false;
    stored->copy_to(finding);
    finding.kind = kind_of(*stored);
    finding.security = security_of(*stored);
    finding.origin = Finding::Origin::Server;
    finding.is_for_one_type = false;
    return true;
}

constexpr bool is_alias(Finding::Kind kind) {
    return kind == Finding::Kind::Cname || kind == Finding::Kind::Dname;
}

inline std::uint32_t received(Table::Stored stored) {
    return stored.expires() - std::min(stored.expires(), stored.ttl());
}

// The entry of the name that answers for `type`.
inline std::optional<Table::Stored> answering(Table::Cursor& cursor, Shelf shelf, dns::Type type,
                                              std::uint32_t expired_by) {
    const auto get = [&](dns::Type home) {
        const std::optional<Table::Stored> stored = cursor.get(slot(shelf, home));
        return stored && stored->expires() > expired_by ? stored : std::nullopt;
    };
    if (const auto exact = get(type); exact || stands_apart(type)) return exact;
    if (const auto alias = get(alias_type); alias && is_alias(kind_of(*alias))) return alias;
    return get(nxdomain_type);
}

}  // namespace rootward::cache
