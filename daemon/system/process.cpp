// System calls that concern the whole process.
#include "daemon/system/process.hpp"

#include <grp.h>
#include <pwd.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdlib>
#include <fstream>

#include "daemon/system/log.hpp"
#include "daemon/system/socket.hpp"

namespace rootward::daemon {

std::optional<Account> find_account(const std::string& name) {
    passwd entry{};
    passwd* found = nullptr;
    std::array<char, 4096> strings{};
    getpwnam_r(name.c_str(), &entry, strings.data(), strings.size(), &found);
    if (found == nullptr) return std::nullopt;
    return Account{name, entry.pw_uid, entry.pw_gid};
}

void become(const Account& account) {
    if (getuid() == account.user && geteuid() == account.user) return;
    if (initgroups(account.name.c_str(), account.group) != 0 || setgid(account.group) != 0 ||
        setuid(account.user) != 0) {
        const int error = errno;
        throw std::system_error(error, std::generic_category(),
                                "cannot become server.user \"" + account.name + "\", which needs a start as root");
    }
    // These are root's, and would move the default folders for a reload.
    for (const char* variable : {"HOME", "XDG_STATE_HOME", "XDG_RUNTIME_DIR"}) unsetenv(variable);
}

std::error_code make_folder(const std::filesystem::path& folder, const std::optional<Account>& owner) {
    std::error_code error;
    const bool made = std::filesystem::create_directories(folder, error);
    if (made && owner && lchown(folder.c_str(), owner->user, owner->group) != 0) {
        return {errno, std::generic_category()};
    }
    return error;
}

std::size_t usable_cores() {
    cpu_set_t allowed;
    long cores =
        sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : sysconf(_SC_NPROCESSORS_ONLN);
    // "QUOTA PERIOD" in microseconds, or "max PERIOD".
    long quota = 0;
    long period = 0;
    if (std::ifstream share("/sys/fs/cgroup/cpu.max"); share >> quota >> period && period > 0) {
        cores = std::min(cores, (quota + period - 1) / period);
    }
    return static_cast<std::size_t>(std::max(cores, 1L));
}

void raise_file_limit() {
    rlimit limit{};
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);
}

void notify_manager(std::string_view state) {
    const char* variable = std::getenv("NOTIFY_SOCKET");
    const std::string_view path = variable != nullptr ? variable : "";
    sockaddr_un address{.sun_family = AF_UNIX, .sun_path = {}};
    if (path.empty() || path.size() > sizeof address.sun_path) return;
    path.copy(address.sun_path, path.size());
    if (path.front() == '@') address.sun_path[0] = '\0';  // the abstract namespace
    const Fd sender(socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    const auto size = static_cast<socklen_t>(offsetof(sockaddr_un, sun_path) + path.size());
    if (sendto(sender.get(), state.data(), state.size(), 0, reinterpret_cast<sockaddr*>(&address), size) < 0) {
        log::warning("cannot notify the service manager at {}: {}", path, error_text(errno));
    }
}

}  // namespace rootward::daemon
