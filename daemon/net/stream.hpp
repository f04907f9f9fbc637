// A connected stream socket with a buffer each way and perhaps TLS, and a listening socket. Their owners decide when to
// read and write.
#pragma once

#include "daemon/net/loop.hpp"
#include "daemon/tls/session.hpp"

namespace rootward::daemon {

class Stream {
public:
    enum class Reading : std::uint8_t { Wanted, Paused };

    Stream(Loop& loop, Fd socket, Callback on_ready) : poll_(loop, std::move(socket), std::move(on_ready)) {}

    // From here on, what is read and queued passes through `session`, starting with the input not yet consumed.
    void start_tls(std::unique_ptr<tls::Session> session);
    const tls::Session* tls() const { return tls_.get(); }

    // Reads some of what has arrived, unless reading is paused. Invalidates views of the input.
    void receive();
    dns::Bytes input() const { return dns::Bytes(input_).subspan(consumed_); }
    void consume(std::size_t size) { consumed_ += size; }
    // Consumes the next whole DNS message, if there is one (RFC 1035 §4.2.2).
    std::optional<dns::Bytes> take_message();

    void queue(dns::Bytes bytes);
    void queue_message(dns::Bytes message);
    // With TLS, all that is queued shares a record, if it fits, until this or flush() ends it.
    void seal();
    // Writes as much as the socket takes.
    void flush();
    std::size_t unsent() const { return output_.size() + unsealed_.size(); }
    // Ends our side after what is queued. Further input is dropped.
    void finish();
    bool is_finishing() const { return finishing_; }

    // Asks for the callback when there is more to read, or room for what is unsent.
    void wait(Reading reading);

    int fd() const { return poll_.fd(); }
    // The peer will send no more, but may still be listening.
    bool has_ended() const { return ended_; }
    bool is_broken() const { return broken_; }
    // The errno that broke it, if one did.
    int error() const { return error_; }

private:
    void take_in(dns::Bytes received);
    void note_error();

    Poll poll_;
    std::unique_ptr<tls::Session> tls_;
    dns::Buffer input_, output_;
    dns::Buffer unsealed_;  // queued, but not yet encrypted
    int error_ = 0;
    std::size_t consumed_ = 0;
    Reading reading_ = Reading::Wanted;
    bool ended_ = false;
    bool broken_ = false;
    bool finishing_ = false;
};

class Acceptor {
public:
    // `peer` means nothing for a Unix socket.
    using Handler = std::function<void(Fd socket, const SocketAddress& peer)>;

    Acceptor(Loop& loop, Fd listening, Handler handler);

private:
    void accept_some();

    Handler handler_;
    Poll poll_;
    Timer pause_;
};

}  // namespace rootward::daemon
