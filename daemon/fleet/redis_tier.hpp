// One worker's use of the cache in Redis: what it takes from there after a miss, and what it leaves there.
//
// Invariants: an entry is taken only if its seal holds, it was made under the same settings, it has not expired and no
// flush covers it. It keeps its time of expiry, and is not written back.
#pragma once

#include "cache/stored/encoding.hpp"
#include "daemon/fleet/flush_board.hpp"
#include "resolver/storing/store.hpp"
#include "resolver/storing/tier.hpp"

namespace rootward::daemon {

class RedisTier : public resolver::Tier, private cache::Journal {
public:
    using Clock = std::function<resolver::Instant()>;

    RedisTier(Redis& redis, const std::string& secret, const FlushBoard& board, FleetCounters& counters, Clock clock)
        : redis_(redis), seal_(secret), board_(board), counters_(counters), clock_(std::move(clock)) {}

    resolver::Task<bool> load(resolver::Store& store, const resolver::Job& job, const dns::Question& question) override;
    resolver::Task<bool> is_refreshed_elsewhere(resolver::Store& store, const resolver::Job& job,
                                                const dns::Question& question) override;
    cache::Journal* journal() override { return this; }

    // Passes on what has been stored since the last call.
    void write_behind();

private:
    using Commands = std::vector<Redis::Command>;
    using Replies = std::vector<Redis::Reply>;
    struct Found {
        cache::Item item;
        std::uint32_t made;
    };
    struct Change {  // one or the other
        dns::Buffer item{};
        std::string ended_key{};
    };
    struct Taken {
        bool anything = false;
        bool answer = false;  // an entry that answers the question by itself
    };

    void note(const cache::Item& item, cache::Access access) override;
    void note_end(dns::NameView name, cache::Slot slot, cache::Access access) override;
    bool has_room(cache::Access access);
    bool prepare(const resolver::Job& job);
    resolver::Task<Replies> ask(resolver::Store& store, const Commands& commands);
    std::optional<Found> admit(const std::optional<cache::Parcel>& parcel, const resolver::Job& job);
    std::vector<Found> admit_all(const Redis::Command& read, const Redis::Reply& reply, const resolver::Job& job);
    Taken take_entries(resolver::Store& store, const resolver::Job& job, const dns::Question& question,
                       const Commands& reads, const Replies& replies);
    bool take_denials(resolver::Store& store, const resolver::Job& job, const Commands& reads, const Replies& replies);
    cache::Clocks clocks() const;

    Redis& redis_;
    cache::Seal seal_;
    const FlushBoard& board_;
    FleetCounters& counters_;
    Clock clock_;

    cache::Generation generation_{};  // the newest that a job has shown us, and its settings
    std::shared_ptr<const resolver::Settings> settings_;
    std::optional<cache::Fingerprints> fingerprints_;
    std::uint64_t flushes_version_ = 0;
    std::shared_ptr<const cache::Flushes> flushes_;
    std::vector<Change> unwritten_;
};

}  // namespace rootward::daemon
