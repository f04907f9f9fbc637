// Lines on their way to a file, written by a thread of their own, so that a slow disk or a stalled reader delays
// nobody.
//
// Invariants: the lock is never held during a write. A line is written whole and in order, or else counted as dropped.
#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string_view>
#include <thread>

#include "daemon/system/socket.hpp"

namespace rootward::daemon {

class Spool {
public:
    struct Options {
        std::size_t capacity;                     // in bytes; as many again may be in the writer's hands
        std::chrono::milliseconds gather_time{};  // a rest between writes, which makes them fewer
    };
    struct Counts {
        std::uint64_t written = 0, dropped = 0;
    };

    Spool(Fd file, Options options);
    // Gives what is left a second to be written.
    ~Spool();
    Spool(const Spool&) = delete;
    Spool& operator=(const Spool&) = delete;

    // `line` ends with its newline. False if there is no room for it. For any thread.
    bool add(std::string_view line);
    // Lines that are still waiting go to the new file too.
    void redirect(Fd file);
    // Waits until no line is waiting. False if that took longer than `patience`.
    bool flush(std::chrono::milliseconds patience);
    Counts counts() const;

private:
    struct State;
    std::shared_ptr<State> state_;  // shared with a writer that may have to be left behind
    std::thread writer_;
};

}  // namespace rootward::daemon
