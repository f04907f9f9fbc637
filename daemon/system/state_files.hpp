// Files in the state folder that only this user may read, and that are replaced whole or not at all.
#pragma once

#include <filesystem>

#include "cache/stored/flushes.hpp"
#include "daemon/system/socket.hpp"

namespace rootward::daemon {

// The next contents of a file, kept beside it until commit(). Everything here throws std::system_error.
class Replacement {
public:
    explicit Replacement(const std::filesystem::path& file);
    ~Replacement();
    Replacement(const Replacement&) = delete;
    Replacement& operator=(const Replacement&) = delete;

    void write(dns::Bytes bytes);
    // Waits for the disk, so that commit() is quick.
    void sync();
    void commit();

    // Of a process that was killed while it wrote. Throws nothing.
    static void remove_leftover(const std::filesystem::path& file);

private:
    std::filesystem::path file_, temporary_;
    Fd out_;
};

class StateReader {
public:
    // Throws std::system_error, unless the file is merely absent.
    explicit StateReader(const std::filesystem::path& file);
    bool exists() const { return static_cast<bool>(in_); }
    std::size_t size() const { return size_; }
    // False if the file ends first.
    bool fill(dns::MutableBytes buffer);

private:
    Fd in_;
    std::size_t size_ = 0;
};

// A file that cannot be understood might have listed any name, so it counts as a flush of everything at `now`.
cache::Flushes read_flushes(const std::filesystem::path& file, std::uint32_t now);
// Throws std::system_error.
void write_flushes(const std::filesystem::path& file, const cache::Flushes& flushes);

}  // namespace rootward::daemon
