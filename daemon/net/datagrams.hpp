// Batches of datagrams from recvmmsg. Their buffers cost memory only as far as they have been used.
#pragma once

#include <memory>

#include "daemon/system/socket.hpp"

namespace rootward::daemon {

constexpr std::size_t batch_size = 64;
constexpr std::size_t max_datagram_size = 4096;

// Where a query came from and, on a wildcard address, which of our addresses it asked.
struct ReturnPath {
    SocketAddress client;
    std::uint32_t control_size = 0;
    alignas(cmsghdr) std::array<std::uint8_t, CMSG_SPACE(sizeof(in6_pktinfo))> control{};
};

class Inbox {
public:
    // `local` is what the socket is bound to.
    explicit Inbox(const dns::Address& local);
    Inbox(const Inbox&) = delete;
    Inbox& operator=(const Inbox&) = delete;

    // Replaces the batch, and gives its size. A datagram that is too long is cut short.
    std::size_t receive(int socket);
    dns::Bytes datagram(std::size_t i) const { return {(*slots_)[i].data(), headers_[i].msg_len}; }
    const ReturnPath& path(std::size_t i) const { return paths_[i]; }

private:
    // The extra cache line keeps the starts of the slots from competing for one set of the processor's cache.
    using Slots = std::array<std::array<std::uint8_t, max_datagram_size + 64>, batch_size>;

    std::size_t control_room_;
    std::unique_ptr<Slots> slots_ = std::make_unique_for_overwrite<Slots>();
    std::array<mmsghdr, batch_size> headers_{};
    std::array<iovec, batch_size> vectors_{};
    std::array<ReturnPath, batch_size> paths_{};
};

}  // namespace rootward::daemon
