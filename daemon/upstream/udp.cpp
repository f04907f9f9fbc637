// One exchange on a pooled socket.
#include "daemon/upstream/udp.hpp"

#include "daemon/system/log.hpp"

namespace rootward::daemon {
namespace {

constexpr std::size_t max_busy_sockets = 16'384;
constexpr std::size_t max_idle_sockets = 512;  // of each family
constexpr int reads_per_wake = 8;

}  // namespace

class UpstreamUdp::Socket {
public:
    Socket(UpstreamUdp& pool, Fd socket)
        : pool_(pool),
          poll_(pool.loop_, std::move(socket), [this] { on_readable(); }),
          deadline_(pool.loop_, [this] { on_deadline(); }) {
        poll_.watch(Interest::Read);
    }

    // `place` is this socket's, in the busy list.
    Sent start(Sockets::iterator place, const dns::Endpoint& server, dns::Bytes query, Milliseconds timeout,
               resolver::Receiver& receiver) {
        place_ = place;
        server_ = server;
        const SocketAddress address(server);
        const bool is_connected = connect(poll_.fd(), address.get(), address.size()) == 0;
        if (is_connected) query = query_for(poll_.fd(), query, receiver);
        if (!is_connected || ::send(poll_.fd(), query.data(), query.size(), 0) < 0) {
            const Sent failed{blame(errno, server)};
            release();
            return failed;
        }
        receiver_ = &receiver;
        deadline_.start(timeout);
        return {};
    }

private:
    enum class Exchange : std::uint8_t { Open, Ended };

    void on_readable() {
        if (receiver_ == nullptr) {
            drain();
        } else {
            read_replies();
        }
    }

    void on_deadline() {
        // When the worker is busy, a reply that came in time may not have been read yet.
        if (receiver_ != nullptr && read_replies() == Exchange::Ended) return;
        const Milliseconds more = receiver_ != nullptr ? receiver_->on_overdue() : Milliseconds();
        if (more > Milliseconds()) {
            deadline_.start(more);
        } else {
            fail(resolver::TransportError::Timeout);
        }
    }

    Exchange read_replies() {
        const dns::MutableBytes scratch = *pool_.scratch_;
        for (int i = 0; i < reads_per_wake; ++i) {
            SocketAddress sender;
            socklen_t sender_size = SocketAddress::capacity;
            const ssize_t size = recvfrom(poll_.fd(), scratch.data(), scratch.size(), 0, sender.get(), &sender_size);
            if (size < 0 && would_block()) break;
            if (size < 0) {
                fail(blame(errno, server_));
                return Exchange::Ended;
            }
            // Inside connect(), the socket has its port a moment before it has its peer.
            if (sender.endpoint() != server_) continue;
            // A receiver that throws is not called again.
            resolver::Receiver* receiver = std::exchange(receiver_, nullptr);
            if (receiver->on_reply(scratch.first(static_cast<std::size_t>(size)))) {
                release();
                return Exchange::Ended;
            }
            receiver_ = receiver;
        }
        return Exchange::Open;
    }

    void fail(resolver::TransportError error) {
        resolver::Receiver* receiver = std::exchange(receiver_, nullptr);
        release();
        if (receiver != nullptr) receiver->on_error(error);
    }

    // Whether it reached the end of the queued datagrams and errors.
    bool drain() {
        for (int i = 0; i < reads_per_wake; ++i) {
            if (recv(poll_.fd(), nullptr, 0, 0) < 0 && errno == EAGAIN) return true;
        }
        return false;
    }

    // It may destroy the socket.
    void release() {
        deadline_.stop();
        Sockets& idle = pool_.idle_for(server_);
        const sockaddr nowhere{.sa_family = AF_UNSPEC, .sa_data = {}};
        if (idle.size() < max_idle_sockets && connect(poll_.fd(), &nowhere, sizeof nowhere) == 0 && drain()) {
            idle.splice(idle.begin(), pool_.busy_, place_);
        } else {
            pool_.busy_.erase(place_);
        }
    }

    UpstreamUdp& pool_;
    Poll poll_;
    Timer deadline_;
    Sockets::iterator place_;
    dns::Endpoint server_;
    resolver::Receiver* receiver_ = nullptr;
};

UpstreamUdp::UpstreamUdp(Loop& loop) : loop_(loop) {}

UpstreamUdp::~UpstreamUdp() = default;

Sent UpstreamUdp::send(const dns::Endpoint& server, dns::Bytes query, Milliseconds timeout,
                       resolver::Receiver& receiver) {
    if (busy_.size() >= max_busy_sockets) return {resolver::TransportError::NoResources};
    Sockets& idle = idle_for(server);
    if (idle.empty()) {
        Fd socket = open_socket(server.address, SOCK_DGRAM);
        if (!socket) {
            const int error = errno;
            if (error != EAFNOSUPPORT) log::warning("cannot open a socket to a name server: {}", error_text(error));
            return {blame(error, server)};
        }
        idle.emplace_front(*this, std::move(socket));
    }
    busy_.splice(busy_.begin(), idle, idle.begin());
    return busy_.front().start(busy_.begin(), server, query, timeout, receiver);
}

}  // namespace rootward::daemon
