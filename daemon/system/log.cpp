// Rate limits, escaping, and the shape of a line.
#include "daemon/system/log.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <syslog.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <optional>
#include <utility>

#include "daemon/system/spool.hpp"
#include "daemon/system/timestamp.hpp"

namespace rootward::daemon::log {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::chrono::seconds window_length{10};
constexpr std::size_t lines_per_window = 100;
constexpr std::size_t spool_size = 256 << 10;
constexpr std::chrono::milliseconds flush_patience{100};

struct Window {
    Clock::time_point end;
    std::size_t written = 0;
    std::size_t suppressed = 0;
};

std::string escaped(std::string_view line) {
    std::string text;
    for (const char c : line) {
        if (static_cast<unsigned char>(c) < 0x20 || c == 0x7F) {
            text += fmt::format("\\{:03}", int{c});
        } else {
            text += c;
        }
    }
    return text;
}

// The variable alone may have been inherited from a service whose child has another standard error (systemd.exec(5)).
bool is_journal() {
    const char* stream = std::getenv("JOURNAL_STREAM");
    struct stat status{};
    return stream != nullptr && fstat(STDERR_FILENO, &status) == 0 &&
           stream == fmt::format("{}:{}", status.st_dev, status.st_ino);
}

class Output {
public:
    void write(Level level, std::string_view line) {
        const std::scoped_lock lock(mutex_);
        if (level == Level::Debug || admit(level)) print(level, escaped(line));
    }

    std::uint64_t dropped() {
        const std::scoped_lock lock(mutex_);
        return suppressed_ + (spool ? spool->counts().dropped : 0);
    }

    std::optional<Spool> spool;  // changed only while no other thread logs

private:
    // Clients can make a worker log at will, which must not crowd out the main thread's news of a reload or an anchor.
    bool admit(Level level) {
        Window& window = (gettid() == getpid() ? main_windows_ : other_windows_)[static_cast<std::size_t>(level)];
        if (const Clock::time_point now = Clock::now(); now >= window.end) {
            const std::size_t suppressed = std::exchange(window, {.end = now + window_length}).suppressed;
            if (suppressed > 0) print(level, fmt::format("{} lines of this level were left out", suppressed));
        }
        const bool has_room = window.written < lines_per_window;
        ++(has_room ? window.written : window.suppressed);
        if (!has_room) ++suppressed_;
        return has_room;
    }

    // journald adds its own time, and reads the priority from the prefix.
    void print(Level level, std::string_view text) {
        constexpr std::array names{"debug", "info", "warning", "error"};
        constexpr std::array priorities{LOG_DEBUG, LOG_INFO, LOG_WARNING, LOG_ERR};
        const auto index = static_cast<std::size_t>(level);
        const std::string prefix = is_journal_ ? fmt::format("<{}>", priorities[index]) : timestamp_now() + " ";
        const std::string line = fmt::format("{}{}: {}\n", prefix, names[index], text);
        if (spool) {
            spool->add(line);
        } else {
            std::fputs(line.c_str(), stderr);
        }
    }

    const bool is_journal_ = is_journal();
    std::mutex mutex_;
    std::array<Window, 4> main_windows_{}, other_windows_{};
    std::uint64_t suppressed_ = 0;
};

Output& output() {
    static Output only;
    return only;
}

std::atomic<Level> lowest_level{Level::Info};

}  // namespace

void set_level(Level level) {
    lowest_level.store(level, std::memory_order_relaxed);
}

bool enabled(Level level) {
    return level >= lowest_level.load(std::memory_order_relaxed);
}

void write(Level level, std::string_view line) {
    if (enabled(level)) output().write(level, line);
}

Background::Background() {
    output().spool.emplace(Fd(fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0)), Spool::Options{.capacity = spool_size});
}

Background::~Background() {
    output().spool.reset();
}

void flush() {
    if (output().spool) output().spool->flush(flush_patience);
}

std::uint64_t dropped_lines() {
    return output().dropped();
}

}  // namespace rootward::daemon::log
