// Bounds how many jobs may do one thing at once, such as asking one zone. Others may wait their turn.
#pragma once

#include <list>
#include <memory>
#include <unordered_map>

#include "resolver/runtime/scheduler.hpp"

namespace rootward::resolver {

class Quota {
    struct Leave {
        std::uint64_t key;
        void operator()(Quota* quota) const { quota->leave(key); }
    };

public:
    using Turn = std::unique_ptr<Quota, Leave>;

    struct Wait : std::suspend_always {
        Quota& quota;
        std::uint64_t key;

        void await_suspend(std::coroutine_handle<> waiter) const { quota.uses_.at(key).queue.push_back(waiter); }
        Turn await_resume() const { return {&quota, Leave{key}}; }
    };

    explicit Quota(Scheduler& scheduler) : scheduler_(scheduler) {}

    // The key is a keyed hash. Empty if `limit` turns, which is at least 1, are taken.
    Turn take(std::uint64_t key, std::uint32_t limit) {
        Use& use = uses_[key];
        if (use.taken >= limit) return {nullptr, Leave{key}};
        ++use.taken;
        return {this, Leave{key}};
    }

    // These two are for when take() has just failed.
    std::size_t waiting(std::uint64_t key) const { return uses_.at(key).queue.size(); }
    Wait wait(std::uint64_t key) { return {{}, *this, key}; }

private:
    struct Use {
        std::uint32_t taken = 0;
        std::list<std::coroutine_handle<>> queue;
    };

    void leave(std::uint64_t key) {
        const auto found = uses_.find(key);
        Use& use = found->second;
        if (!use.queue.empty()) {  // the turn passes on
            scheduler_.wake(use.queue.front());
            use.queue.pop_front();
        } else if (--use.taken == 0) {
            uses_.erase(found);
        }
    }

    Scheduler& scheduler_;
    std::unordered_map<std::uint64_t, Use> uses_;
};

}  // namespace rootward::resolver
