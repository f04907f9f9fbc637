// What the cache keeps about questions, and how it answers them.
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
    if (stands_apart(asked)) return asked;
    if (finding.kind == Kind::NxDomain) return nxdomain_type;
    // An unvalidated DNAME is thus kept for the name that was asked, and serves no other (RFC 6672 §3.4).
    return finding.is_alias() ? alias_type : asked;
}

void erase_rivals(Table::Cursor& cursor, Shelf shelf, Type asked, Type home) {
    if (stands_apart(asked)) return;
    for (const Type other : {asked, alias_type, nxdomain_type}) {
        if (other != home) cursor.erase(slot(shelf, other));
    }
}

void put_finding(Table::Cursor& cursor, Shelf shelf, Type asked, const Finding& finding, Access access) {
    const std::optional<Stored> current = answering(cursor, shelf, asked, access.now);
    if (current && security_of(*current) > finding.security) return;
    const Type home = home_of(asked, finding);
    erase_rivals(cursor, shelf, asked, home);
    cursor.put(slot(shelf, home), tag_of(finding), finding);
}

}  // namespace

void Cache::store(const dns::Question& question, const Finding& finding, Access access) {
    if (finding.kind == Kind::Failed || finding.security == Security::Bogus) {
        table_.open(question.name, access).put(slot(Shelf::Trouble, question.type), tag_of(finding), finding);
    } else if (finding.kind == Kind::Dname && finding.security == Security::Secure) {
        Finding at_owner = finding;
        at_owner.kind = Kind::Data;
        Table::Cursor cursor = table_.open(finding.records.front().owner(), access);
        put_finding(cursor, Shelf::Validated, Type::DNAME, at_owner, access);
    } else {
        Table::Cursor cursor = table_.open(question.name, access);
        put_finding(cursor, Shelf::Validated, question.type, finding, access);
        cursor.erase(slot(Shelf::Trouble, question.type));
    }
}

bool Cache::adopt(const Item& item, Type asked, Access access) {
    if (item.shelf() == Shelf::Denial) return denials_.store(item, access);
    Table::Cursor cursor = table_.open(item.name, access);
    const std::optional<Stored> current =
        item.is_finding() ? answering(cursor, item.shelf(), asked, access.now) : cursor.get_fresh(item.slot);
    if (current && current->expires() >= item.expires) return false;
    if (item.is_finding()) {
        if (current && security_of(*current) > security_of(item.tag)) return false;
        erase_rivals(cursor, item.shelf(), asked, Type{index_of(item.slot)});
    }
    return cursor.put(item);
}

bool Cache::find_trouble(const dns::Question& question, Access access, Finding& finding) {
    return load(table_.open(question.name, access).get_fresh(slot(Shelf::Trouble, question.type)), finding);
}

std::uint32_t Cache::last_failure_ttl(const dns::Question& question, Access access) {
    constexpr std::uint32_t lately = 300;
    Table::Cursor cursor = table_.open(question.name, access);
    const std::optional<Stored> stored = cursor.get(slot(Shelf::Trouble, question.type));
    return stored && stored->expires() + lately > access.now ? stored->ttl() : 0;
}

bool Cache::find_stale(const dns::Question& question, dns::NameView boundary, std::uint32_t max_age, Access access,
                       Finding& finding) {
    const std::uint32_t too_old = access.now - std::min(max_age, access.now);
    {
        Table::Cursor cursor = table_.open(question.name, access);
        if (load(answering(cursor, Shelf::Validated, question.type, too_old), finding)) return true;
    }
    for (dns::NameView above = question.name; above.size() > boundary.size();) {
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

void Cache::store_unchecked(const dns::Question& question, const Finding& finding, Access access) {
    Table::Cursor cursor = table_.open(question.name, access);
    put_finding(cursor, Shelf::Unchecked, question.type, finding, access);
}

bool Cache::find_unchecked(const dns::Question& question, Access access, Finding& finding) {
    Table::Cursor cursor = table_.open(question.name, access);
    return load(answering(cursor, Shelf::Validated, question.type, access.now), finding) ||
           load(answering(cursor, Shelf::Unchecked, question.type, access.now), finding);
}

}  // namespace rootward::cache
