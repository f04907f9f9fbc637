// The system calls that make a replacement atomic and lasting.
#include "daemon/system/state_files.hpp"

#include <fcntl.h>
#include <sys/stat.h>

#include <system_error>

#include "daemon/system/log.hpp"

namespace rootward::daemon {
namespace {

namespace fs = std::filesystem;

template <class Result>
Result checked(Result result) {
    if (result < 0) throw std::system_error(errno, std::generic_category());
    return result;
}

// One name, so that crashes cannot leave more than one.
fs::path temporary_of(const fs::path& file) {
    return file.string() + ".new";
}

}  // namespace

Replacement::Replacement(const fs::path& file) : file_(file), temporary_(temporary_of(file)) {
    fs::create_directories(fs::absolute(file).parent_path());
    remove_leftover(file);
    out_ = Fd(checked(open(temporary_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600)));
}

Replacement::~Replacement() {
    if (out_) unlink(temporary_.c_str());
}

void Replacement::write(dns::Bytes bytes) {
    while (!bytes.empty()) {
        const ssize_t written = checked(TEMP_FAILURE_RETRY(::write(out_.get(), bytes.data(), bytes.size())));
        bytes = bytes.subspan(static_cast<std::size_t>(written));
    }
}

void Replacement::sync() {
    checked(fsync(out_.get()));
}

void Replacement::commit() {
    sync();
    fs::rename(temporary_, file_);
    out_ = Fd();
    const Fd folder(checked(open(fs::absolute(file_).parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)));
    checked(fsync(folder.get()));
}

void Replacement::remove_leftover(const fs::path& file) {
    unlink(temporary_of(file).c_str());
}

// Without O_NONBLOCK, opening a pipe would wait for ever.
StateReader::StateReader(const fs::path& file) : in_(open(file.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK)) {
    if (!in_ && (errno == ENOENT || errno == ENOTDIR)) return;
    struct stat status{};
    checked(fstat(checked(in_.get()), &status));
    size_ = static_cast<std::size_t>(status.st_size);
}

bool StateReader::fill(dns::MutableBytes buffer) {
    while (!buffer.empty()) {
        const ssize_t got = checked(TEMP_FAILURE_RETRY(read(in_.get(), buffer.data(), buffer.size())));
        if (got == 0) return false;
        buffer = buffer.subspan(static_cast<std::size_t>(got));
    }
    return true;
}

cache::Flushes read_flushes(const fs::path& file, std::uint32_t now) {
    constexpr std::size_t max_size = std::size_t{1} << 20;
    std::string problem = "it is damaged";
    Replacement::remove_leftover(file);
    try {
        StateReader reader(file);
        if (!reader.exists()) return {};
        dns::Buffer bytes(reader.size() <= max_size ? reader.size() : 0);
        std::optional<cache::Flushes> flushes = reader.fill(bytes) ? cache::Flushes::decode(bytes) : std::nullopt;
        if (flushes) return std::move(*flushes);
    } catch (const std::system_error& error) {
        problem = error.code().message();
    }
    log::warning("cannot read {}: {}; taking every name as flushed", file.string(), problem);
    cache::Flushes everything;
    everything.add({{}, cache::Scope::Subtree}, now);
    try {
        write_flushes(file, everything);  // or each start would flush again
    } catch (const std::system_error& error) {
        log::warning("cannot write {}: {}", file.string(), error.code().message());
    }
    return everything;
}

void write_flushes(const fs::path& file, const cache::Flushes& flushes) {
    Replacement replacement(file);
    replacement.write(flushes.encode());
    replacement.commit();
}

}  // namespace rootward::daemon
