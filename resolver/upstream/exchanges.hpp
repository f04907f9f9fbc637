// Upstream queries in flight: makes each packet, recognises its reply, and lets jobs share both.
#pragma once

#include <unordered_map>

#include "dns/message.hpp"
#include "resolver/runtime/counters.hpp"
#include "resolver/runtime/scheduler.hpp"
#include "resolver/upstream/server_table.hpp"

namespace rootward::resolver {

class Exchanges;

// One query and its reply. Once the reply is overdue, the exchange stays open for as long as someone listens.
class Exchange final : public Receiver {
public:
    enum class Outcome : std::uint8_t {
        Reply,
        Truncated,
        NearMiss,  // the right address and port with the wrong ID, question or cookie: someone may be guessing
        Malformed,
        TooLarge,
        Timeout,
        Unreachable,
        BadCertificate,
        NoResources,
    };

    // While it lives, its signal is raised when the reply becomes overdue, and when the exchange ends.
    class Listener {
    public:
        Listener(std::shared_ptr<Exchange> exchange, Signal& signal, Milliseconds until);
        ~Listener();
        Listener(const Listener&) = delete;
        Listener& operator=(const Listener&) = delete;

    private:
        friend class Exchange;
        std::shared_ptr<Exchange> exchange_;
        Signal& signal_;
        Milliseconds until_;
        Listener* next_;
        Listener** link_ = &exchange_->listeners_;  // what points to this one
    };

    Exchange(Exchanges& owner, const dns::Question& question, const Route& route)
        : owner_(owner), question_(question), route_(route) {}

    const Route& route() const { return route_; }
    bool sent_cookie() const { return cookie_.size > 0; }
    Milliseconds sent() const { return sent_; }
    bool is_overdue() const { return is_overdue_; }
    bool has_ended() const { return has_ended_; }

    Outcome outcome() const { return outcome_; }  // Timeout, until it has ended
    bool has_reply() const { return outcome_ < Outcome::Timeout; }
    const dns::Message& reply() const { return reply_; }
    std::size_t reply_size() const { return reply_size_; }

private:
    friend class Exchanges;
    bool on_reply(dns::Bytes wire) override;
    void on_error(TransportError error) override;
    Milliseconds on_overdue() override;
    bool depends_on_source() const override { return sent_cookie(); }
    dns::Bytes query_from(const dns::Address& source, dns::Bytes query) override;

    Outcome read(dns::Bytes wire);
    dns::Bytes write(dns::MutableBytes packet) const;
    std::optional<dns::Bytes> echoed_cookie() const;
    void tell_listeners() const;

    Exchanges& owner_;
    dns::Question question_;
    Route route_;
    std::size_t hash_ = 0;
    std::uint16_t id_ = 0, udp_size_ = 0;
    Cookie cookie_;
    std::uint32_t max_rrset_records_ = 0;
    Milliseconds sent_{};
    bool is_overdue_ = false, has_ended_ = false;
    Outcome outcome_ = Outcome::Timeout;
    dns::Message reply_;
    std::size_t reply_size_ = 0;
    Listener* listeners_ = nullptr;  // a list, so that the usual one needs no allocation
};

class Exchanges {
public:
    Exchanges(Environment& environment, Scheduler& scheduler, ServerTable& servers, Counters& counters)
        : environment_(environment), scheduler_(scheduler), servers_(servers), counters_(counters) {}

    // A query in flight for the question, by a route that suits, and not overdue. Duplicates would help a forger
    // (RFC 5452 §5).
    template <class Suits>
    std::shared_ptr<Exchange> find(const dns::Question& question, Suits suits) const {
        for (auto [at, end] = in_flight_.equal_range(dns::QuestionHash()(question)); at != end; ++at) {
            const Exchange& exchange = *at->second;
            if (exchange.question_ == question && !exchange.is_overdue_ && suits(exchange.route_)) return at->second;
        }
        return nullptr;
    }

    bool empty() const { return in_flight_.empty(); }
    std::shared_ptr<Exchange> start(const dns::Question& question, const Route& route, Milliseconds timeout,
                                    const Settings& settings);

private:
    friend class Exchange;
    void finish(Exchange& exchange, Exchange::Outcome outcome);
    void count(const Route& route);
    void judge_server(const Exchange& exchange);
    void judge_cookie(const Exchange& exchange);

    Environment& environment_;
    Scheduler& scheduler_;
    ServerTable& servers_;
    Counters& counters_;
    dns::MessageParser parser_;
    std::array<std::uint8_t, dns::classic_udp_size> rewritten_{};
    std::unordered_multimap<std::size_t, std::shared_ptr<Exchange>> in_flight_;  // by the question's hash
    std::size_t overdue_ = 0;                                                    // of those
};

}  // namespace rootward::resolver
