// Holds each client to so many queries a second, over all workers together, with no lock.
//
// Clients share buckets by a keyed hash, so forged addresses can neither grow the table nor push a victim out of it.
#pragma once

#include <array>
#include <atomic>

#include "dns/hash.hpp"
#include "resolver/runtime/environment.hpp"

namespace rootward::resolver {

class RateLimiter {
public:
    // A client that has been quiet may send one second's worth at once.
    explicit RateLimiter(std::uint32_t per_second) : interval_(second / per_second) {}

    // The generic cell rate algorithm: each query puts off the time at which the bucket will be empty.
    bool admit(const dns::Address& client, Milliseconds time) {
        const dns::Bytes network = client.octets().first(client.is_v6() ? 8 : 4);  // a host may use a whole /64
        std::atomic<std::int64_t>& bucket = empty_at_[dns::keyed_hash(network) % empty_at_.size()];
        const std::int64_t now = std::chrono::nanoseconds(time).count();
        std::int64_t seen = bucket.load(std::memory_order_relaxed);
        std::int64_t next = 0;
        do {
            next = std::max(seen, now) + interval_;
            if (next - now > second) return false;
        } while (!bucket.compare_exchange_weak(seen, next, std::memory_order_relaxed));
        return true;
    }

private:
    static constexpr std::int64_t second = 1'000'000'000;

    std::int64_t interval_;
    std::array<std::atomic<std::int64_t>, std::size_t{1} << 16> empty_at_{};
};

}  // namespace rootward::resolver
