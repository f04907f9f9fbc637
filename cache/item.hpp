// An entry on its way out of the cache or into it, and the bytes that stand for it in a snapshot or in Redis.
//
//   item:     shelf:8  index:16  meaning:8  expires:32  ttl:32  name  records  proof  reason
//   reason:   nothing, or  cause  type:16  number:32  zone  name
//
// `shelf` and `meaning` are letters, `expires` is Unix time and `cause` is dns::cause_name(). Names and causes follow
// an 8-bit size; records and proof (see dns/rrset.hpp) follow a 16-bit one. Whatever carries an item has a version,
// which must change if any of this does.
#pragma once

#include "cache/shelves.hpp"

namespace rootward::cache {

// Its views point into the cache, or into the bytes that it was decoded from.
struct Item {
    dns::NameView name{};  // for Shelf::Denial, the zone
    Slot slot{};
    std::uint8_t tag = 0;
    std::uint32_t expires = 0;
    std::uint32_t ttl = 0;
    dns::Bytes records{};
    dns::Bytes proof{};
    dns::FailurePtr failure{};  // why it is Insecure, though signed
    bool popular = false;       // it has been used since it was stored; not encoded

    Shelf shelf() const { return shelf_of(slot); }
    bool is_finding() const { return shelf() == Shelf::Validated || shelf() == Shelf::Unchecked; }
    bool is_secure_dname() const {
        return slot == cache::slot(Shelf::Validated, dns::Type::DNAME) &&
               tag == tag_of(Finding::Kind::Data, Security::Secure);
    }
    // Failures and Bogus data are one resolver's experience of one moment, and stay there.
    bool is_portable() const;
};

// Hears of each entry that is stored, while the cache is locked: it must be quick, and must not use the cache.
class Journal {
public:
    virtual void note(const Item& item, Access access) = 0;
    // An entry that had not expired has been ended by newer data.
    virtual void note_end(dns::NameView name, Slot slot, Access access) = 0;

protected:
    ~Journal() = default;
};

// A pass over the whole cache, a few entries at a time. An entry may be seen twice.
struct Scan {
    std::function<void(const Item&)> visit;  // while its shard is locked
    std::function<bool()> pause;             // while none is; false ends the pass

    // The shards take turns, so that a worker that waits for one gets it.
    template <class Shard>
    bool run_over(const std::vector<std::unique_ptr<Shard>>& shards) const {
        std::vector<Shard*> unfinished;
        for (const std::unique_ptr<Shard>& shard : shards) {
            const std::lock_guard lock(shard->mutex);
            shard->start_scan();
            unfinished.push_back(shard.get());
        }
        for (; !unfinished.empty(); std::erase(unfinished, nullptr)) {
            for (Shard*& shard : unfinished) {
                if (const std::lock_guard lock(shard->mutex); !shard->scan_some(*this)) shard = nullptr;
                if (!pause()) return false;
            }
        }
        return true;
    }
};

// One moment by both clocks, in seconds.
struct Clocks {
    std::uint32_t steady = 0;
    std::uint32_t unix_time = 0;
};

char letter_of(Shelf shelf);

// Appends a portable item.
void encode(const Item& item, Clocks now, dns::Buffer& out);
// Trusts nothing: an item that comes back meets every invariant of its shelf.
std::optional<Item> decode(dns::Bytes bytes, Clocks now);

// In seconds: the TTL ceilings, and how long after expiry an answer is still of use.
struct Lifetimes {
    std::uint32_t positive = 0, negative = 0, stale = 0;
};

bool is_of_use(const Item& item, const Lifetimes& lifetimes, std::uint32_t now);
// For an item that was made under other ceilings, at least `age` seconds ago.
void limit_lifetime(Item& item, const Lifetimes& lifetimes, std::uint32_t now, std::uint32_t age = 0);

}  // namespace rootward::cache
