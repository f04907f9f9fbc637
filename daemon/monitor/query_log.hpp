// The optional log of every reply, in JSON lines.
#pragma once

#include <atomic>
#include <optional>

#include "daemon/system/reading.hpp"
#include "daemon/system/spool.hpp"
#include "resolver/runtime/observer.hpp"

namespace rootward::daemon {

// Nothing for an empty path. Throws std::system_error, unless the disk is merely full.
std::optional<Fd> open_query_log(const std::filesystem::path& path);

class QueryLog {
public:
    // Starts, moves or, with nothing, stops the log. For the main thread, like report().
    void write_to(std::optional<Fd> file);
    void report(Readings& readings) const;

    // For any thread. A line that finds no room is dropped.
    void record(const resolver::Served& served) {
        if (is_on_.load(std::memory_order_acquire)) add_line(served);
    }

private:
    void add_line(const resolver::Served& served);

    std::atomic<bool> is_on_{false};
    std::optional<Spool> spool_;  // once made, it stays, as a worker may be using it
};

}  // namespace rootward::daemon
