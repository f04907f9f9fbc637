// The top layer of a client's connection: how queries and replies are laid out on its stream.
#pragma once

#include "daemon/net/stream.hpp"

namespace rootward::daemon {

class Framing {
public:
    using Tag = std::int32_t;  // ties a reply to its query
    struct Request {
        dns::Bytes query;  // valid until the next take(), or the stream's next read
        Tag tag = 0;
    };

    virtual ~Framing() = default;

    // Deals with whatever in the stream's input cannot wait for take().
    virtual void read() {}
    virtual std::optional<Request> take() = 0;
    // Empty bytes say that the query gets no reply.
    virtual void reply(Tag tag, dns::Bytes message) = 0;
    // Queues on the stream all that may be sent now.
    virtual void write() {}
    // Bytes of replies that are not yet on the stream.
    virtual std::size_t held() const { return 0; }

    // Tells the client that we are about to close.
    virtual void take_leave() {}
    // Whether it will neither read nor write any more.
    virtual bool is_over() const { return false; }
};

// Each message follows its length, over TCP (RFC 1035 §4.2.2) and TLS (RFC 7858 §3.3) alike.
class LengthFraming final : public Framing {
public:
    explicit LengthFraming(Stream& stream) : stream_(stream) {}

    std::optional<Request> take() override {
        const std::optional<dns::Bytes> query = stream_.take_message();
        return query ? std::optional(Request{*query}) : std::nullopt;
    }
    void reply(Tag /*tag*/, dns::Bytes message) override {
        if (!message.empty()) stream_.queue_message(message);
    }

private:
    Stream& stream_;
};

}  // namespace rootward::daemon
