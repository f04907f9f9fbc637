// Blocking calls on a Unix socket.
#include "tools/rootwardctl/client.hpp"

#include <fmt/core.h>

#include <array>

#include "daemon/config/paths.hpp"
#include "daemon/system/socket.hpp"

namespace rootward::control {
namespace {

constexpr std::size_t max_reply_size = 16 << 20;

daemon::Fd connect_to(const std::string& path, std::chrono::seconds patience) {
    const daemon::LocalAddress address(path);
    const timeval timeout{.tv_sec = patience.count(), .tv_usec = 0};
    daemon::Fd fd(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (fd && setsockopt(fd.get(), SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0 &&
        setsockopt(fd.get(), SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout) == 0 &&
        connect(fd.get(), address.get(), address.size()) == 0) {
        return fd;
    }
    const int error = errno;
    throw std::runtime_error(fmt::format("cannot connect to {}: {}; {}", path, daemon::error_text(error),
                                         error == EACCES ? "only the daemon's user and group may"
                                                         : "is rootward running, and is this its control.socket?"));
}

}  // namespace

std::string find_socket() {
    std::error_code ignored;
    const bool use_system = !std::filesystem::exists(daemon::default_control_socket(), ignored) &&
                            std::filesystem::exists(daemon::system_control_socket, ignored);
    return use_system ? daemon::system_control_socket : daemon::default_control_socket().string();
}

std::string exchange(const std::string& socket_path, const std::string& request, std::chrono::seconds patience) {
    const daemon::Fd socket = connect_to(socket_path, patience);
    const std::string line = request + "\n";
    // If this fails, the daemon has closed the connection, and may have said why.
    send(socket.get(), line.data(), line.size(), MSG_NOSIGNAL);
    std::string text;
    while (!text.ends_with('\n') && text.size() < max_reply_size) {
        std::array<char, 4096> chunk{};
        const ssize_t size = recv(socket.get(), chunk.data(), chunk.size(), 0);
        if (size <= 0) throw std::runtime_error(fmt::format("no reply came from {}", socket_path));
        text.append(chunk.data(), static_cast<std::size_t>(size));
    }
    text.pop_back();
    return text;
}

}  // namespace rootward::control
