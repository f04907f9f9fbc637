// Counts the times that newer data has ended an entry early, so that copies made from that entry end too.
//
// Each domain of two labels shares a counter with few others, so that one restless zone costs the rest little.
#pragma once

#include <array>
#include <atomic>

#include "dns/hash.hpp"
#include "dns/name.hpp"

namespace rootward::cache {

class Revisions {
public:
    enum class Watch : std::uint8_t { Everything };

    // The counter for whatever bears on this name's own answer.
    static Watch watch_for(dns::NameView name) {
        return static_cast<Watch>(1 + dns::keyed_hash(name.suffix(2).wire()) % (size - 1));
    }

    std::uint32_t count(Watch watch) const { return counts_[static_cast<std::size_t>(watch)].load(); }

    // After something at or below `name` has ended. Everything is counted first: whoever finds that count unchanged
    // since before a look-up knows that no other has moved either.
    void note(dns::NameView name) {
        ++counts_.front();
        if (name.label_count() >= 2 && !name.suffix(2).is_wildcard()) {
            ++counts_[static_cast<std::size_t>(watch_for(name))];
        } else {
            for (std::atomic<std::uint32_t>& count : counts_) ++count;
        }
    }

private:
    static constexpr std::size_t size = 256;
    std::array<std::atomic<std::uint32_t>, size> counts_{};
};

}  // namespace rootward::cache
