// A simulated Internet: zones, their servers, a clock, and hooks between the servers and whoever asks them.
// Nothing here touches a socket or the real clock, and the seed decides all that is random.
#pragma once

#include <deque>
#include <functional>
#include <random>

#include "resolver/runtime/environment.hpp"
#include "tests/support/authority.hpp"

namespace rootward::sim {

using resolver::Milliseconds;
using resolver::Protocol;

enum class Fate : std::uint8_t { Delivered, Lost, Unreachable };

// One upstream query, and what becomes of its reply.
struct Exchange {
    std::string server;
    std::uint16_t port = 0;
    Protocol protocol = Protocol::Udp;
    Milliseconds sent{};
    Message query{};
    std::string zone{};            // the apex of the zone that answers, if any
    const Zone* source = nullptr;  // that zone
    std::size_t sender = 0;        // which worker

    // Hooks may change these. A reply too large for UDP is truncated afterwards.
    Message reply{};
    Fate fate = Fate::Delivered;
    Milliseconds delay{10};
    std::vector<Wire> spoofs{};       // arrive first, even if the reply is lost
    void (*garble)(Wire&) = nullptr;  // for faults that a Message cannot express

    // The reply as it is sent.
    Wire wire() const;
    bool is_truncated() const { return (wire().at(2) & TC >> 8) != 0; }
};

class Internet {
public:
    using Hook = std::function<void(Exchange&)>;
    using Edit = std::function<void(Message& reply)>;

    explicit Internet(const ZoneOptions& root = {}, std::uint64_t seed = 1);
    Internet(const Internet&) = delete;
    Internet& operator=(const Internet&) = delete;

    // The closest zone above gets NS, glue and DS. A server's address goes into the zone that its name is in.
    Zone& add_zone(const std::string& apex, const std::string& text = "", ZoneOptions options = {});
    Zone& root() { return zones_.front(); }
    // An address that no server has yet.
    std::string new_address();
    // Starts a server at the address, unless there is one.
    Authority& server_at(const std::string& address) { return servers_[address]; }
    const Authority& server_at(const std::string& address) const { return servers_.at(address); }

    std::string own_address = "198.19.0.1";  // that the resolver's queries leave from

    // Hooks run in the order given, on every exchange until heal().
    void intercept(Hook hook) { hooks_.push_back(std::move(hook)); }
    void intercept(const Zone& zone, Hook hook);
    // Edits the zone's replies to one question.
    void tamper(const Zone& zone, const std::string& name, const std::string& type, Edit edit);
    void forge(const Zone& zone, const std::string& name, const std::string& type, const std::string& rcode,
               const Records& answer, const Records& authority = {});
    void silence(const Zone& zone);
    void heal() { hooks_.clear(); }

    // Every exchange since forget_traffic().
    const std::deque<Exchange>& traffic() const { return traffic_; }
    void forget_traffic() { traffic_.clear(); }
    // "name TYPE" for each query that the zone got.
    Lines asked(const Zone& zone) const;
    std::size_t times_asked(const std::string& name, const std::string& type) const;

    resolver::Instant now() const;
    // Moves the wall clock alone.
    void step_clock(std::int64_t seconds) { clock_step_ += seconds; }
    std::uint32_t random() { return static_cast<std::uint32_t>(random_()); }
    void after(Milliseconds delay, std::function<void()> event);
    // Runs the next event, if there is one.
    bool step();
    void wait(Milliseconds duration);

    // What the server would say, before any hook.
    Exchange answer(const std::string& address, Protocol protocol, Message query) const;
    // What would become of a query, without sending it.
    Exchange serve(const dns::Endpoint& server, Protocol protocol, dns::Bytes query);
    // As Environment::send(). The receiver hears nothing once `owner` is gone.
    void send(const dns::Endpoint& server, Protocol protocol, dns::Bytes query, Milliseconds timeout,
              resolver::Receiver& receiver, const std::weak_ptr<void>& owner, std::size_t sender = 0);

private:
    Zone& zone_holding(const std::string& name);
    void publish_server(Zone& zone, Zone* parent, const NameServer& server);

    std::mt19937_64 random_;
    std::deque<Zone> zones_;
    std::map<std::string, Authority> servers_;  // by address
    unsigned addresses_given_ = 0;
    std::vector<Hook> hooks_;
    std::deque<Exchange> traffic_;

    Milliseconds elapsed_{};
    std::int64_t clock_step_ = 0;
    std::multimap<Milliseconds, std::function<void()>> events_;
};

}  // namespace rootward::sim
