// What has been flushed and when, so that copies made earlier, on disk or in Redis, are not taken back.
//
// It is bounded: when full, its older half becomes one flush of everything, which refuses more but never less.
#pragma once

#include <map>
#include <string>

#include "cache/item.hpp"

namespace rootward::cache {

class Flushes {
public:
    static constexpr std::size_t max_names = 512;

    // Times are Unix times, and above 0.
    void add(const Region& region, std::uint32_t time);
    // Leaves out the other's flushes that are later than `horizon`.
    void merge(const Flushes& other, std::uint32_t horizon);
    // For flushes that were dated by a clock which has since been put back.
    void bring_back_to(std::uint32_t time);

    // Whether Cache::forget() has been told to drop such an item at or after the time when it was made.
    bool covers(const Item& item, std::uint32_t made = 0) const;
    bool empty() const { return names_.empty(); }
    std::uint32_t latest() const;

    //   version:8  (time of the name:32  time of the subtree:32  size:8  name)*
    dns::Buffer encode() const;
    static std::optional<Flushes> decode(dns::Bytes bytes);

private:
    struct Times {
        std::uint32_t name = 0, subtree = 0;  // 0 for never; a subtree includes its name
    };

    void add(dns::NameView name, Times times);
    void insert(dns::NameView name, Times times);
    void fold();
    Times times_of(dns::NameView name) const;

    std::map<std::string, Times, std::less<>> names_;
    std::map<std::string, std::uint32_t, std::less<>> ancestors_;  // the latest flush below each
};

}  // namespace rootward::cache
