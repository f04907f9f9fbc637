// Queries and replies as the requests and responses of HTTP/2 (RFC 8484, RFC 9113).
#pragma once

#include "daemon/clients/framing.hpp"
#include "daemon/clients/reception.hpp"

namespace rootward::daemon::http {

// The limits hold for the life of the connection, since its client is told them at the start.
std::unique_ptr<Framing> frame_http2(Stream& stream, const HttpLimits& limits, Reception& reception);

}  // namespace rootward::daemon::http
