// A table from millions of names or networks to the numbers of their rules. It is filled once, then only read.
#pragma once

#include <compare>

#include "dns/bytes.hpp"

namespace rootward::policy {

// Only a 96-bit fingerprint of each key is kept, so an entry takes 16 bytes however long its name is. Among two
// million entries, one look-up in 10^22 finds another key's.
class RuleTable {
public:
    struct Entry {
        std::uint64_t hash;
        std::uint32_t check;
        std::uint32_t rule;
        auto operator<=>(const Entry&) const = default;
    };
    using Entries = std::span<const Entry>;

    void add(dns::Bytes key, std::uint32_t rule);
    // After the last add(), and before the first find().
    void seal();
    // In the order of their rules' numbers.
    Entries find(dns::Bytes key) const;
    Entries all() const { return entries_; }

private:
    // The entries whose hashes start alike. Most keys are in no list, and `filter` shows that without a look at them.
    struct Bucket {
        std::uint32_t first = 0;
        std::uint32_t filter = 0;
    };
    std::size_t bucket_of(std::uint64_t hash) const { return (hash >> 32) * (buckets_.size() - 1) >> 32; }

    std::vector<Entry> entries_;   // sorted
    std::vector<Bucket> buckets_;  // and one more, to end the last
};

}  // namespace rootward::policy
