// One worker's use of the cache in Redis: what it takes from there after a miss, and what it leaves there.
//
// Invariants: an entry is taken only if its seal holds, it was made under our premises, it has not expired and no flush
// covers it. It keeps its time of expiry, and is not written back.
#pragma once

#include "resolver/fleet/flush_board.hpp"
#include "resolver/fleet/tier.hpp"

namespace rootward::resolver {

class RedisTier : public Tier, private cache::Journal {
public:
    using Clock = std::function<Instant()>;

    RedisTier(Redis& redis, const std::string& secret, const FlushBoard& board, FleetCounters& counters, Clock clock)
        : redis_(redis), seal_(secret), board_(board), counters_(counters), clock_(std::move(clock)) {}

    Task<bool> load(Core& core, const Job& job, const dns::Question& question) override;
    Task<bool> is_refreshed_elsewhere(Core& core, const Job& job, const dns::Question& question) override;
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
    bool prepare(const Job& job);
    Task<Replies> ask(Core& core, const Commands& commands);
    std::optional<Found> admit(const std::optional<Parcel>& parcel, const Job& job);
    std::vector<Found> admit_all(const Redis::Command& read, const Redis::Reply& reply, const Job& job);
    Taken take_entries(Core& core, const Job& job, const dns::Question& question, const Commands& reads,
                       const Replies& replies);
    bool take_denials(Core& core, const Job& job, const Commands& reads, const Replies& replies);
    cache::Clocks clocks() const;

    Redis& redis_;
    Seal seal_;
    const FlushBoard& board_;
    FleetCounters& counters_;
    Clock clock_;

    cache::Generation generation_{};  // the newest that a job has shown us, and its settings
    std::shared_ptr<const Settings> settings_;
    std::optional<Fingerprints> fingerprints_;
    std::uint64_t flushes_version_ = 0;
    std::shared_ptr<const cache::Flushes> flushes_;
    std::vector<Change> unwritten_;
};

}  // namespace rootward::resolver
