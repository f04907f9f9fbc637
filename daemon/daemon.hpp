// The running daemon. Its own loop has the signals, the control socket and the anchors; the workers' have the DNS.
#pragma once

#include "daemon/config/source.hpp"

namespace rootward::daemon {

// Serves until SIGTERM or SIGINT. Throws std::exception, with a message for the operator, if it cannot start.
void run_daemon(Config config, ConfigSource source);

}  // namespace rootward::daemon
