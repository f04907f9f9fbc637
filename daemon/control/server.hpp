// The control socket: lines in, lines out. What they mean is the business of control/commands.
#pragma once

#include <list>

#include "daemon/net/stream.hpp"
#include "daemon/system/process.hpp"

namespace rootward::daemon {

struct ControlLimits {
    std::size_t connections = 32;
    std::size_t line_size = 16'384;
    Milliseconds line_time{10'000};  // from a request's first byte to its last
    Milliseconds idle_time{300'000};
    Milliseconds reply_time{600'000};
};

class ControlServer {
public:
    // To be called once, on the loop, now or later. It does nothing if the connection has gone.
    using Reply = std::function<void(const std::string& line)>;
    // Neither the request nor the reply has a line end. A connection's next request waits for the reply to this one.
    using Responder = std::function<void(std::string_view request, Reply reply)>;

    // Replaces a socket that a crash left behind. Throws std::runtime_error if anything else is at `path`.
    // It sets the umask for a moment, so no other thread may be making files.
    ControlServer(Loop& loop, std::filesystem::path path, const std::optional<Account>& owner, Responder responder,
                  ControlLimits limits = {});
    // Removes the socket's file.
    ~ControlServer();
    ControlServer(const ControlServer&) = delete;
    ControlServer& operator=(const ControlServer&) = delete;

private:
    class Connection;
    void admit(Fd socket);

    Loop& loop_;
    std::filesystem::path path_;
    Responder responder_;
    ControlLimits limits_;
    Acceptor acceptor_;
    std::list<std::shared_ptr<Connection>> connections_;
};

}  // namespace rootward::daemon
