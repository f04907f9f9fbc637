// Looking up, adding and forgetting managed keys.
#include "trust-anchors/key_table.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "validator/keys.hpp"

namespace rootward::anchors {
namespace {

using dns::Dnskey;
using dns::Type;

dns::Buffer with_flags(dns::Bytes key, unsigned flags) {
    dns::Buffer copy(key.begin(), key.end());
    dns::store16(copy, 0, flags);
    return copy;
}

}  // namespace

bool contains(const Ids& ids, std::uint32_t id) {
    return std::ranges::find(ids, id) != ids.end();
}

dns::Buffer revoked_form(dns::Bytes key) {
    return with_flags(key, Dnskey(key).flags() | unsigned{Dnskey::revoke_flag});
}

dns::Buffer plain_form(dns::Bytes key) {
    return with_flags(key, Dnskey(key).flags() & ~unsigned{Dnskey::revoke_flag});
}

bool has_public_key(const ManagedKey& key, dns::Bytes rdata) {
    return key.type == Type::DNSKEY && dns::equal(Dnskey(key.rdata).public_key(), Dnskey(rdata).public_key());
}

bool stands_for(const dns::Record& record, dns::NameView zone, dns::Bytes key, validator::Verifier& verifier) {
    if (record.owner.view() != zone) return false;
    return record.type == Type::DS ? validator::ds_matches(dns::Ds(record.rdata), zone, Dnskey(key), verifier)
                                   : dns::equal(record.rdata, key);
}

void enter(ManagedKey& key, KeyState state, std::uint32_t now) {
    key.state = state;
    key.since = now;
    key.hold_down_until = 0;
    key.signers.clear();
}

ManagedKey* KeyTable::find(Type type, dns::Bytes rdata) {
    for (ManagedKey& key : point_.keys) {
        if (key.type == type && dns::equal(key.rdata, rdata)) return &key;
        if (type == Type::DS && key.type == Type::DNSKEY && is_digest_of(rdata, key.rdata)) return &key;
    }
    return nullptr;
}

bool KeyTable::is_digest_of(dns::Bytes ds, dns::Bytes key) {
    return validator::ds_matches(dns::Ds(ds), point_.name, Dnskey(key), verifier_);
}

bool KeyTable::is_revoked(dns::Bytes key) const {
    return std::ranges::any_of(
        point_.keys, [&](const ManagedKey& known) { return known.is_revoked() && has_public_key(known, key); });
}

ManagedKey& KeyTable::add(ManagedKey key) {
    key.id = point_.keys.empty() ? 1 : std::ranges::max_element(point_.keys, {}, &ManagedKey::id)->id + 1;
    return point_.keys.emplace_back(std::move(key));
}

// An ID may be given out again, so no mention of it stays.
void KeyTable::forget(const Ids& ids) {
    const auto is_gone = [&](std::uint32_t id) { return contains(ids, id); };
    std::erase_if(point_.keys, [&](const ManagedKey& key) { return is_gone(key.id); });
    for (ManagedKey& key : point_.keys) {
        std::erase_if(key.signers, is_gone);
        std::erase_if(key.ancestors, is_gone);
    }
}

// The operator's word needs no hold-down, but does not undo a revocation.
void KeyTable::plant(const dns::Record& seed) {
    const bool is_key = seed.type == Type::DNSKEY;
    const dns::Buffer rdata = is_key ? plain_form(seed.rdata) : seed.rdata;
    ManagedKey* key = find(seed.type, rdata);
    if (key == nullptr) {
        key = &add({.type = seed.type, .rdata = rdata});
        point_.next_refresh = 0;
    }
    if (key->state == KeyState::AddPend) enter(*key, KeyState::Valid, 0);
    if (is_key && !key->is_revoked() && (Dnskey(seed.rdata).is_revoked() || is_revoked(rdata))) {
        enter(*key, KeyState::Revoked, 0);
    }
    key->is_seed = true;
    key->ancestors.clear();
}

void KeyTable::reseed(std::span<const dns::Record> seeds) {
    for (ManagedKey& key : point_.keys) key.is_seed = false;
    // Keys go first, so that a digest finds the key that it stands for.
    for (const Type type : {Type::DNSKEY, Type::DS}) {
        for (const dns::Record& seed : seeds) {
            if (seed.type == type && seed.owner.view() == point_.name.view()) plant(seed);
        }
    }
    Ids dropped;
    for (const ManagedKey& key : point_.keys) {
        const auto grounds = [&](const ManagedKey& seed) { return seed.is_seed && contains(key.ancestors, seed.id); };
        if (key.is_seed && key.is_revoked())
            tell(Notice::Level::Info, key, "is configured, but not trusted: it was revoked");
        if (key.is_seed || key.is_revoked() || std::ranges::any_of(point_.keys, grounds)) continue;
        tell(Notice::Level::Info, key, "is dropped: neither it nor a key that it was learned through is configured");
        dropped.push_back(key.id);
    }
    forget(dropped);
}

void KeyTable::tell(Notice::Level level, const ManagedKey& key, std::string_view news) {
    notices_.push_back({level, fmt::format("trust anchor {}: key {} {}", point_.name.text(), key.key_tag(), news)});
}

}  // namespace rootward::anchors
