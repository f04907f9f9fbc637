// The benchmark's load generator, and its cost floor. Both use 127.0.0.1 only.
//
//   load send FILE COUNT WINDOW PORT...   go round FILE until COUNT queries are sent, with WINDOW in flight;
//                                         the last line printed has the counts of right, wrong and lost replies,
//                                         and the microseconds taken
//   load hold FILE COUNT PORT             ask one query on each of COUNT connections, print "holding", and ask again
//                                         when standard input ends
//   load echo PORT                        send each datagram back, with batched calls and no other work
//
// PORT is a number for UDP, or else tls:NUMBER or https:NUMBER.
// FILE is a series of: RCODE, AD bit and answer count (a byte each), address (4 bytes), length (2 bytes), query.
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <chrono>
#include <csignal>
#include <deque>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <optional>
#include <stdexcept>
#include <system_error>

#include "dns/bytes.hpp"
#include "tools/lab/bench/secure_link.hpp"

namespace rootward::benchmark {
namespace {

using Clock = std::chrono::steady_clock;
using dns::Bytes;

constexpr std::size_t client_count = 32;  // enough source ports to spread over a resolver's workers
constexpr std::size_t batch_size = 64;
constexpr std::size_t datagram_size = 1500;
constexpr std::size_t header_size = 12;
constexpr std::size_t opt_size = 11;
constexpr std::size_t address_record_size = 16;
constexpr int patience_ms = 2000;  // of silence, after which all queries in flight are lost
constexpr std::chrono::seconds longest_run{180};

int checked(int result, const char* call) {
    if (result < 0) throw std::system_error(errno, std::generic_category(), call);
    return result;
}

class Descriptor {
public:
    explicit Descriptor(int fd) : fd_(checked(fd, "cannot open a descriptor")) {}
    ~Descriptor() { close(fd_); }
    Descriptor(const Descriptor&) = delete;
    Descriptor& operator=(const Descriptor&) = delete;

    int get() const { return fd_; }

private:
    int fd_;
};

sockaddr_in loopback(std::uint16_t port) {
    return {.sin_family = AF_INET, .sin_port = htons(port), .sin_addr = {htonl(INADDR_LOOPBACK)}, .sin_zero = {}};
}

// Buffers for recvmmsg and sendmmsg.
class Batch {
public:
    enum class Peers : std::uint8_t { Connected, Many };

    explicit Batch(Peers peers) {
        for (std::size_t i = 0; i < batch_size; ++i) {
            vectors_[i].iov_base = buffers_[i].data();
            msghdr& header = messages_[i].msg_hdr;
            header.msg_iov = &vectors_[i];
            header.msg_iovlen = 1;
            if (peers == Peers::Connected) continue;
            header.msg_name = &peers_[i];
            header.msg_namelen = sizeof(sockaddr_in);
        }
    }
    Batch(const Batch&) = delete;
    Batch& operator=(const Batch&) = delete;

    // A failure of either call shows as lost queries.
    std::size_t receive(const Descriptor& socket) {
        for (iovec& vector : vectors_) vector.iov_len = datagram_size;
        const int count = recvmmsg(socket.get(), messages_.data(), batch_size, MSG_WAITFORONE, nullptr);
        return static_cast<std::size_t>(std::max(count, 0));
    }
    void send(const Descriptor& socket, std::size_t count) {
        if (count > 0) sendmmsg(socket.get(), messages_.data(), static_cast<unsigned>(count), 0);
    }

    Bytes received(std::size_t i) const { return Bytes(buffers_[i]).first(messages_[i].msg_len); }
    dns::MutableBytes to_send(std::size_t i, std::size_t size) {
        vectors_[i].iov_len = std::min(size, datagram_size);
        return dns::MutableBytes(buffers_[i]).first(vectors_[i].iov_len);
    }

private:
    std::array<std::array<std::uint8_t, datagram_size>, batch_size> buffers_{};
    std::array<iovec, batch_size> vectors_{};
    std::array<mmsghdr, batch_size> messages_{};
    std::array<sockaddr_in, batch_size> peers_{};
};

// Each reply is as long as a real one with one address.
[[noreturn]] void echo(std::uint16_t port) {
    const Descriptor server(socket(AF_INET, SOCK_DGRAM, 0));
    const int room = 1 << 22;
    if (setsockopt(server.get(), SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof room) != 0) {
        checked(setsockopt(server.get(), SOL_SOCKET, SO_RCVBUF, &room, sizeof room), "setsockopt");
    }
    const sockaddr_in address = loopback(port);
    checked(bind(server.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "bind");
    for (Batch batch(Batch::Peers::Many);;) {
        const std::size_t count = batch.receive(server);
        for (std::size_t i = 0; i < count; ++i) {
            batch.to_send(i, batch.received(i).size() + address_record_size)[2] |= 0x80;
        }
        batch.send(server, count);
    }
}

// A query, and what makes a reply to it right.
struct Query {
    std::uint8_t rcode, authentic, answers;
    Bytes address, wire;

    Bytes question() const {
        return wire.subspan(header_size, wire.size() - header_size - (dns::load16(wire, 10) > 0 ? opt_size : 0));
    }

    bool is_answered_by(Bytes reply) const {
        const Bytes asked = question();
        if (reply.size() < header_size + asked.size()) return false;
        const bool is_whole_reply = (reply[2] & 0x82) == 0x80;  // QR and not TC
        return is_whole_reply && (reply[3] & 0x0f) == rcode && (reply[3] >> 5 & 1) == authentic &&
               dns::load16(reply, 6) == answers && dns::equal(reply.subspan(header_size, asked.size()), asked) &&
               (answers == 0 || dns::as_chars(reply).find(dns::as_chars(address), header_size + asked.size()) !=
                                    std::string_view::npos);
    }
};

void describe_wrong(const Query& query, Bytes reply) {
    std::cout << "the first, for ";
    for (Bytes rest = query.question(); !rest.empty() && rest[0] > 0 && rest[0] < rest.size();) {
        std::cout << dns::as_chars(rest.subspan(1, rest[0])) << '.';
        rest = rest.subspan(rest[0] + 1U);
    }
    std::cout << " A, had RCODE " << (reply[3] & 0x0f) << ", AD " << (reply[3] >> 5 & 1) << ", TC "
              << (reply[2] >> 1 & 1) << " and " << dns::load16(reply, 6) << " answers\n";
}

dns::Buffer read_file(const std::filesystem::path& path) {
    dns::Buffer bytes(std::filesystem::file_size(path));
    std::ifstream file(path, std::ios::binary);
    if (!file.read(reinterpret_cast<char*>(bytes.data()), std::ssize(bytes))) {
        throw std::runtime_error("cannot read " + path.string());
    }
    return bytes;
}

std::vector<Query> parse_queries(Bytes file) {
    constexpr std::size_t prefix = 9;
    std::vector<Query> queries;
    do {
        const std::size_t size = file.size() < prefix ? 0 : dns::load16(file, prefix - 2);
        if (size < header_size + opt_size || size > datagram_size || prefix + size > file.size()) {
            throw std::runtime_error("query " + std::to_string(queries.size() + 1) + " of the file is malformed");
        }
        queries.push_back({file[0], file[1], file[2], file.subspan(3, 4), file.subspan(prefix, size)});
        file = file.subspan(prefix + size);
    } while (!file.empty());
    return queries;
}

struct Port {
    Transport transport;
    std::uint16_t number;
};

struct Client {
    struct Pending {
        std::uint16_t id;
        const Query* query;
    };

    explicit Client(Port port)
        : socket(::socket(AF_INET, port.transport == Transport::Udp ? SOCK_DGRAM | SOCK_NONBLOCK : SOCK_STREAM, 0)) {
        const sockaddr_in address = loopback(port.number);
        checked(connect(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "connect");
        if (port.transport == Transport::Udp) return;
        const int on = 1;
        const timeval handshake_time{10, 0};
        checked(setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on), "setsockopt");
        checked(setsockopt(socket.get(), SOL_SOCKET, SO_RCVTIMEO, &handshake_time, sizeof handshake_time),
                "setsockopt");
        link.emplace(socket.get(), port.transport);
    }

    Descriptor socket;
    std::optional<SecureLink> link;
    std::uint16_t last_id = 0;
    std::vector<Pending> pending;
};

// A closed loop: each reply makes room for one more query.
class Generator {
public:
    Generator(std::span<const Query> queries, std::size_t count, std::size_t window, std::size_t clients,
              std::span<const Port> ports)
        : queries_(queries), count_(count), share_(std::clamp<std::size_t>(window / clients, 1, batch_size)) {
        for (std::uint32_t i = 0; i < clients; ++i) {
            const Client& client = clients_.emplace_back(ports[i % ports.size()]);
            epoll_event event{.events = EPOLLIN, .data = {.u32 = i}};
            checked(epoll_ctl(poller_.get(), EPOLL_CTL_ADD, client.socket.get(), &event), "epoll_ctl");
        }
    }

    void run() {
        const auto start = Clock::now();
        sent_ = right_ = wrong_ = abandoned_ = silences_ = 0;
        for (Client& client : clients_) refill(client);
        while (right_ + wrong_ + abandoned_ < count_ && Clock::now() - start < longest_run) {
            if (!step()) break;
        }
        const auto taken = std::chrono::duration_cast<std::chrono::microseconds>(Clock::now() - start);
        std::cout << right_ << ' ' << wrong_ << ' ' << count_ - right_ - wrong_ << ' ' << taken.count() << '\n';
    }

private:
    // False once the server seems to be gone.
    bool step() {
        std::array<epoll_event, client_count> events{};
        const int ready = epoll_wait(poller_.get(), events.data(), client_count, patience_ms);
        if (ready < 0) return true;  // interrupted
        for (const epoll_event& event : std::span(events).first(static_cast<std::size_t>(ready))) {
            Client& client = clients_[event.data.u32];
            receive(client);
            refill(client);
        }
        if (ready > 0) return true;
        for (Client& client : clients_) {
            abandoned_ += client.pending.size();
            client.pending.clear();
            refill(client);
        }
        return ++silences_ < 3;
    }

    void receive(Client& client) {
        if (!client.link) {
            const std::size_t count = batch_.receive(client.socket);
            for (std::size_t i = 0; i < count; ++i) judge(client, batch_.received(i));
            return;
        }
        for (const dns::Buffer& reply : client.link->receive()) judge(client, reply);
        if (client.link->is_closed()) epoll_ctl(poller_.get(), EPOLL_CTL_DEL, client.socket.get(), nullptr);
    }

    void refill(Client& client) {
        std::size_t count = 0;
        for (; client.pending.size() < share_ && sent_ < count_; ++count, ++sent_) {
            const Query& query = queries_[sent_ % queries_.size()];
            const dns::MutableBytes datagram = batch_.to_send(count, query.wire.size());
            std::ranges::copy(query.wire, datagram.begin());
            dns::store16(datagram, 0, ++client.last_id);
            client.pending.push_back({client.last_id, &query});
            if (client.link) client.link->queue(datagram);
        }
        if (client.link) return client.link->flush();
        batch_.send(client.socket, count);
    }

    // A reply that is late, repeated or has a wrong ID counts for nothing.
    void judge(Client& client, Bytes reply) {
        if (reply.size() < header_size) return;
        const auto pending = std::ranges::find(client.pending, dns::load16(reply, 0), &Client::Pending::id);
        if (pending == client.pending.end()) return;
        if (pending->query->is_answered_by(reply)) {
            ++right_;
        } else if (wrong_++ == 0) {
            describe_wrong(*pending->query, reply);
        }
        client.pending.erase(pending);
        silences_ = 0;
    }

    std::span<const Query> queries_;
    std::size_t count_, share_;
    std::size_t sent_ = 0, right_ = 0, wrong_ = 0, abandoned_ = 0, silences_ = 0;
    Descriptor poller_{epoll_create1(0)};
    std::deque<Client> clients_;
    Batch batch_{Batch::Peers::Connected};
};

template <typename Number>
Number parse_number(std::string_view text) {
    Number number{};
    const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
    if (error != std::errc{} || end != text.end()) throw std::runtime_error("bad number: " + std::string(text));
    return number;
}

Port parse_port(std::string_view text) {
    if (text.starts_with("tls:")) return {Transport::Tls, parse_number<std::uint16_t>(text.substr(4))};
    if (text.starts_with("https:")) return {Transport::Https, parse_number<std::uint16_t>(text.substr(6))};
    return {Transport::Udp, parse_number<std::uint16_t>(text)};
}

void hold(std::span<const Query> queries, std::size_t count, Port port) {
    Generator generator(queries, count, count, std::max<std::size_t>(count, 1), std::array{port});
    generator.run();
    std::cout << "holding" << std::endl;
    std::cin.get();
    generator.run();
}

int run(std::span<const std::string_view> arguments) {
    if (arguments.size() == 2 && arguments[0] == "echo") echo(parse_number<std::uint16_t>(arguments[1]));
    const bool holds = arguments.size() == 4 && arguments[0] == "hold";
    if (!holds && (arguments.size() < 5 || arguments[0] != "send")) {
        std::cerr
            << "usage: load send FILE COUNT WINDOW PORT...\n       load hold FILE COUNT PORT\n       load echo PORT\n";
        return 2;
    }
    static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
    std::vector<Port> ports;
    for (const std::string_view port : arguments.subspan(holds ? 3 : 4)) ports.push_back(parse_port(port));
    const dns::Buffer file = read_file(arguments[1]);
    const std::vector<Query> queries = parse_queries(file);
    const auto count = parse_number<std::size_t>(arguments[2]);
    if (holds) {
        hold(queries, count, ports.front());
    } else {
        Generator(queries, count, parse_number<std::size_t>(arguments[3]), client_count, ports).run();
    }
    return 0;
}

}  // namespace
}  // namespace rootward::benchmark

int main(int argc, char** argv) {
    try {
        return rootward::benchmark::run(std::vector<std::string_view>(argv + 1, argv + argc));
    } catch (const std::exception& error) {
        std::cerr << "load: " << error.what() << '\n';
        return 1;
    }
}
