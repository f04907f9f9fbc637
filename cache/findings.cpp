// Stores what questions have led to, and ends the older entries that each new one contradicts.
#include <algorithm>

#include "cache/cache.hpp"
#include "cache/item.hpp"
#include "cache/stored_findings.hpp"

namespace rootward::cache {
namespace {

using dns::Type;
using Kind = Finding::Kind;
using Stored = Table::Stored;

Type home_of(Type asked, const Finding& finding) {
    if (stands_apart(asked) || finding.is_for_one_type) return asked;
    if (finding.kind == Kind::NxDomain) return nxdomain_type;
    // An unvalidated DNAME is thus kept for the name that was asked, and serves no other (RFC 6672 §3.4).
    return finding.is_alias() ? alias_type : asked;
}

// Weaker data never displaces an entry that is still fresh.
void end(Table::Cursor& cursor, Slot slot, Security by, Access access) {
    const std::optional<Stored> stored = cursor.get(slot);
    if (!stored) return;
    if (stored->expires() > access.now) {
        if (security_of(*stored) > by) return;
        if (access.journal != nullptr) access.journal->note_end(stored->name(), slot, access);
    }
    cursor.erase(slot);
}

// An alias or a name error leaves no room for other data at its name (RFC 8767 §7). One that is believed for a single
// type only ends what has expired.
void end_other_types(Table::Cursor& cursor, Slot home, std::uint8_t tag, Access access) {
    const Shelf shelf = shelf_of(home);
    const bool is_for_all = home == slot(shelf, is_alias(kind_of(tag)) ? alias_type : nxdomain_type);
    std::vector<Slot> others;
    for (const Stored stored : cursor.all()) {
        const Type type{index_of(stored.slot())};
        const bool may_stay = type == Type::DS || (stands_apart(type) && kind_of(tag) == Kind::Cname);
        if (shelf_of(stored.slot()) != shelf || stored.slot() == home || may_stay) continue;
        const bool is_outdated = kind_of(tag) == Kind::NxDomain && kind_of(stored) != Kind::NxDomain;
        if (is_for_all || (is_outdated && stored.expires() <= access.now)) others.push_back(stored.slot());
    }
    for (const Slot other : others) end(cursor, other, security_of(tag), access);
    if (is_for_all) cursor.erase(seen_dname);
}

// The name exists, whatever was said when it was asked for with another type.
void end_name_errors(Table::Cursor& cursor, Slot home, std::uint8_t tag, Access access) {
    std::vector<Slot> errors;
    for (const Stored stored : cursor.all()) {
        if (shelf_of(stored.slot()) == shelf_of(home) && kind_of(stored) == Kind::NxDomain)
            errors.push_back(stored.slot());
    }
    for (const Slot error : errors) end(cursor, error, security_of(tag), access);
}

void end_rivals(Table::Cursor& cursor, Type asked, Slot home, std::uint8_t tag, Access access) {
    if (stands_apart(asked)) return;
    for (const Type other : {asked, alias_type, nxdomain_type}) {
        if (slot(shelf_of(home), other) != home) end(cursor, slot(shelf_of(home), other), security_of(tag), access);
    }
    if (is_alias(kind_of(tag)) || kind_of(tag) == Kind::NxDomain) {
        end_other_types(cursor, home, tag, access);
    } else {
        end_name_errors(cursor, home, tag, access);
    }
}

void put_finding(Table::Cursor& cursor, Shelf shelf, Type asked, const Finding& finding, Access access) {
    const std::optional<Stored> current = answering(cursor, shelf, asked, access.now);
    if (current && security_of(*current) > finding.security) return;
    const Slot home = slot(shelf, home_of(asked, finding));
    end_rivals(cursor, asked, home, tag_of(finding), access);
    if (finding.expires <= access.now) end(cursor, home, finding.security, access);
    cursor.put(home, tag_of(finding), finding);
}

std::uint32_t ttl_if_recent(std::optional<Stored> failure, Access access) {
    constexpr std::uint32_t lately = 300;
    return failure && failure->expires() + lately > access.now ? failure->ttl() : 0;
}

}  // namespace

void Cache::store(const dns::Question& question, const Finding& finding, Access access) {
    if (finding.kind == Kind::Failed || finding.security == Security::Bogus) {
        table_.open(question.name, access).put(slot(Shelf::Trouble, question.type), tag_of(finding), finding);
        return;
    }
    store_validated(question, finding, access);
    end_dnames_above(question.name, finding, access);
    if (finding.kind == Kind::Dname) {
        note_dname(finding.records.front().owner(), finding, access);
    } else if (question.type == Type::DNAME) {
        note_dname(question.name, finding, access);
    }
}

void Cache::store_validated(const dns::Question& question, const Finding& finding, Access access) {
    const bool is_secure_dname = finding.kind == Kind::Dname && finding.security == Security::Secure;
    if (is_secure_dname) {
        Finding at_owner = finding;
        at_owner.kind = Kind::Data;
        Table::Cursor cursor = table_.open(finding.records.front().owner(), access);
        put_finding(cursor, Shelf::Validated, Type::DNAME, at_owner, access);
    }
    Table::Cursor cursor = table_.open(question.name, access);
    if (is_secure_dname) {
        const Slot alias = slot(Shelf::Validated, alias_type);
        end_other_types(cursor, alias, tag_of(finding), access);
        end(cursor, alias, finding.security, access);
    } else {
        put_finding(cursor, Shelf::Validated, question.type, finding, access);
    }
    cursor.erase(slot(Shelf::Trouble, question.type));
}

// `finding` says whether `owner` has a DNAME. The note is this cache's own, and lasts even if the TTL is 0.
void Cache::note_dname(dns::NameView owner, const Finding& finding, Access access) {
    access.journal = nullptr;
    Table::Cursor cursor = table_.open(owner, access);
    const bool answers_below = finding.security == Security::Secure && finding.expires > access.now;
    if (answers_below || !finding.records.find(owner, Type::DNAME)) return cursor.erase(seen_dname);
    Entry seen{.records = finding.records};
    seen.live(access.now, std::max(finding.ttl, 1U));
    cursor.put(seen_dname, tag_of(Kind::Data, Security::Insecure), seen);
    if (finding.kind == Kind::Dname) end(cursor, slot(Shelf::Validated, Type::DNAME), finding.security, access);
}

// A reply about a name shows that no DNAME above it redirects it, but for the one that the reply has.
void Cache::end_dnames_above(dns::NameView name, const Finding& finding, Access access) {
    for (dns::NameView above = name.parent(); !above.is_root(); above = above.parent()) {
        if (finding.kind == Kind::Dname && above == finding.records.front().owner()) continue;
        Table::Cursor cursor = table_.open(above, access);
        const std::optional<Stored> dname = cursor.get(slot(Shelf::Validated, Type::DNAME));
        if (dname && kind_of(*dname) == Kind::Data) end(cursor, dname->slot(), finding.security, access);
        cursor.erase(seen_dname);
    }
}

bool Cache::adopt(const Item& item, Type asked, Access access) {
    if (item.shelf() == Shelf::Denial) return denials_.store(item, access);
    access.journal = nullptr;
    Table::Cursor cursor = table_.open(item.name, access);
    const std::optional<Stored> current =
        item.is_finding() ? answering(cursor, item.shelf(), asked, access.now) : cursor.get_fresh(item.slot);
    if (current && current->expires() >= item.expires) return false;
    if (item.is_finding()) {
        if (current && security_of(*current) > security_of(item.tag)) return false;
        // Ours may have expired, and still be the later word.
        const std::optional<Stored> ours = answering(cursor, item.shelf(), asked, 0);
        if (ours && received(*ours) > item.expires - std::min(item.expires, item.ttl)) return false;
        end_rivals(cursor, asked, item.slot, item.tag, access);
    }
    return cursor.put(item);
}

bool Cache::find_trouble(const dns::Question& question, Access access, Finding& finding) {
    return load(table_.open(question.name, access).get_fresh(slot(Shelf::Trouble, question.type)), finding);
}

std::uint32_t Cache::last_failure_ttl(const dns::Question& question, Access access) {
    return ttl_if_recent(table_.open(question.name, access).get(slot(Shelf::Trouble, question.type)), access);
}

std::uint32_t Cache::last_failure_ttl(const anchors::Anchor& anchor, dns::NameView name, Access access) {
    Table::Cursor cursor = table_.open(name, access);
    const std::optional<Stored> link = cursor.get(link_slot(anchor));
    return link && Link::Kind{link->tag()} == Link::Kind::Failed ? ttl_if_recent(link, access) : 0;
}

void Cache::store_unchecked(const dns::Question& question, const Finding& finding, Access access) {
    Table::Cursor cursor = table_.open(question.name, access);
    put_finding(cursor, Shelf::Unchecked, question.type, finding, access);
}

// A wrong address can do no more than fail, so the later one is taken, validated or not.
bool Cache::find_unchecked(const dns::Question& question, Access access, Finding& finding) {
    Table::Cursor cursor = table_.open(question.name, access);
    const std::optional<Stored> validated = answering(cursor, Shelf::Validated, question.type, access.now);
    const std::optional<Stored> unchecked = answering(cursor, Shelf::Unchecked, question.type, access.now);
    return load(!validated || (unchecked && received(*unchecked) >= received(*validated)) ? unchecked : validated,
                finding);
}

}  // namespace rootward::cache
