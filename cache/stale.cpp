// Finds expired data that may still be served (RFC 8767): only what no later reply has contradicted.
//
// Storing a finding ends the older entries that it contradicts, at its name and above. So an entry that is still
// there and contradicts it is the later one.
#include <algorithm>

#include "cache/cache.hpp"
#include "cache/stored_findings.hpp"

namespace rootward::cache {
namespace {

using dns::Type;
using Kind = Finding::Kind;
using Stored = Table::Stored;

// By a later entry for another type, which was not reason enough to end it while it was fresh.
bool is_overtaken(Table::Cursor& cursor, Stored own, Type type) {
    return type != Type::DS && std::ranges::any_of(cursor.all(), [&](Stored other) {
               const Type other_type{index_of(other.slot())};
               if (shelf_of(other.slot()) != Shelf::Validated || other_type == Type::DS) return false;
               if (received(other) <= received(own)) return false;
               if (type == Type::ANY || (kind_of(own) == Kind::NxDomain) != (kind_of(other) == Kind::NxDomain))
                   return true;
               Entry all;
               if (other_type == Type::ANY) other.copy_to(all);
               return all.records.find(type).has_value();
           });
}

}  // namespace

bool Cache::find_stale(const dns::Question& question, const Inference& inference, std::uint32_t max_age, Access access,
                       Finding& finding) {
    const std::uint32_t too_old = access.now - std::min(max_age, access.now);
    std::optional<Access> back_then;
    Place place = Place::Unknown;
    {
        Table::Cursor cursor = table_.open(question.name, access);
        if (const std::optional<Stored> own = answering(cursor, Shelf::Validated, question.type, too_old)) {
            if (is_overtaken(cursor, *own, question.type)) return false;
            load(own, finding);
            back_then = Access{received(*own), access.generation};
        }
        if (cursor.get_fresh(slot(Shelf::Delegation))) place = Place::Apex;
    }
    if (!back_then && !find_stale_dname(question.name, inference.boundary, too_old, access, finding)) return false;

    // A DNAME, name error, denial or wildcard that has been in force at any time since.
    Finding later;
    const cache::Inference of_every_kind{inference.boundary, inference.from_denials, inference.verifier};
    if (back_then && find_implied(question, place, of_every_kind, *back_then, later) &&
        (later.kind != finding.kind || !have_same_data(later.records, finding.records))) {
        if (later.expires <= too_old || (inference.checking_disabled && later.kind != Kind::Dname)) return false;
        finding = std::move(later);
    }
    return agrees_with_seen_dnames(question.name, finding, inference.boundary, access);
}

bool Cache::find_stale_dname(dns::NameView name, dns::NameView boundary, std::uint32_t too_old, Access access,
                             Finding& finding) {
    for (dns::NameView above = name; above.size() > boundary.size();) {
        above = above.parent();
        Table::Cursor cursor = table_.open(above, access);
        const std::optional<Stored> dname = cursor.get(slot(Shelf::Validated, Type::DNAME));
        if (!dname || dname->expires() <= too_old || kind_of(*dname) != Kind::Data) continue;
        if (security_of(*dname) != Security::Secure) continue;
        load(dname, finding);
        finding.kind = Kind::Dname;
        return true;
    }
    return false;
}

// An unvalidated DNAME is kept with each name that it redirected, so it must still be the last one seen at its owner.
bool Cache::agrees_with_seen_dnames(dns::NameView name, const Finding& finding, dns::NameView boundary, Access access) {
    const bool is_copy = finding.kind == Kind::Dname && finding.security != Security::Secure;
    for (dns::NameView above = name; above.size() > boundary.size();) {
        above = above.parent();
        Entry seen;
        Table::Cursor cursor = table_.open(above, access);
        if (const std::optional<Stored> stored = cursor.get(seen_dname)) stored->copy_to(seen);
        const bool is_its_owner = is_copy && above == finding.records.front().owner();
        if (is_its_owner ? !have_same_data(seen.records, finding.records) : !seen.records.empty()) return false;
    }
    return true;
}

}  // namespace rootward::cache
