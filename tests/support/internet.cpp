// Delegates new zones, and carries queries to their servers on a queue of timed events.
#include "tests/support/internet.hpp"

#include <algorithm>
#include <utility>

// The linker puts this in place of getentropy(). The key of the resolver's hash decides what a full cache evicts, so
// a seed replays only if that key is always the same.
extern "C" int __wrap_getentropy(void* buffer, std::size_t size) {
    std::generate_n(static_cast<std::uint8_t*>(buffer), size,
                    [random = std::mt19937()]() mutable { return static_cast<std::uint8_t>(random()); });
    return 0;
}

namespace rootward::sim {
namespace {

constexpr Milliseconds uptime_at_start{1'000'000};

// The resolver's end of one exchange.
struct Socket {
    resolver::Receiver& receiver;
    std::weak_ptr<void> owner;
    Protocol protocol;
    bool open = true;

    void deliver(const Wire& wire) {
        if (open && !owner.expired()) open = !receiver.on_reply(wire) && protocol == Protocol::Udp;
    }
    void fail(resolver::TransportError error) {
        if (std::exchange(open, false) && !owner.expired()) receiver.on_error(error);
    }
};

void time_out(Internet& internet, const std::shared_ptr<Socket>& socket, Milliseconds timeout) {
    internet.after(timeout, [&internet, socket] {
        if (!socket->open || socket->owner.expired()) return;
        const Milliseconds more = socket->receiver.on_overdue();
        if (more > Milliseconds()) {
            time_out(internet, socket, more);
        } else {
            socket->fail(resolver::TransportError::Timeout);
        }
    });
}

}  // namespace

Wire Exchange::wire() const {
    Wire whole = reply.encode();
    if (garble != nullptr) garble(whole);
    const std::size_t room = query.edns ? query.edns->udp_size : 512;
    if (protocol == Protocol::Tcp || whole.size() <= room) return whole;
    Message truncated = reply;
    truncated.flags |= TC;
    truncated.answer = truncated.authority = truncated.additional = {};
    return truncated.encode();
}

Internet::Internet(const ZoneOptions& root, std::uint64_t seed) : random_(seed) {
    add_zone(".", "", root);
}

Zone& Internet::zone_holding(const std::string& name) {
    Zone* closest = &root();
    for (Zone& zone : zones_) {
        if (is_at_or_below(name, zone.apex()) && zone.apex().size() > closest->apex().size()) closest = &zone;
    }
    return *closest;
}

std::string Internet::new_address() {
    const unsigned number = ++addresses_given_;
    return "198.18." + std::to_string(number / 256) + "." + std::to_string(number % 256);
}

Zone& Internet::add_zone(const std::string& apex, const std::string& text, ZoneOptions options) {
    for (NameServer& server : options.servers) {
        if (server.name.empty()) server.name = child_of("ns", apex);
        if (server.address.empty()) server.address = new_address();
    }
    Zone* parent = zones_.empty() ? nullptr : &zone_holding(apex);
    Zone& zone = zones_.emplace_back(apex, text, std::move(options), random_());
    for (const NameServer& server : zone.options().servers) publish_server(zone, parent, server);
    if (parent != nullptr) parent->add(zone.ds());
    return zone;
}

void Internet::publish_server(Zone& zone, Zone* parent, const NameServer& server) {
    const Record ns{zone.apex(), hour, "NS", server.name};
    const Record address{server.name, hour, server.address.find(':') == std::string::npos ? "A" : "AAAA",
                         server.address};
    servers_[server.address].serve(zone);
    zone.add({ns});
    zone_holding(server.name).add({address});
    if (parent == nullptr) return;
    parent->add({ns});
    if (is_at_or_below(server.name, zone.apex())) parent->add({address});
}

void Internet::intercept(const Zone& zone, Hook hook) {
    intercept([&zone, hook = std::move(hook)](Exchange& exchange) {
        if (exchange.zone == zone.apex()) hook(exchange);
    });
}

void Internet::tamper(const Zone& zone, const std::string& name, const std::string& type, Edit edit) {
    intercept(zone, [name, type, edit = std::move(edit)](Exchange& exchange) {
        if (lower(exchange.query.name) == name && exchange.query.type == type) edit(exchange.reply);
    });
}

void Internet::forge(const Zone& zone, const std::string& name, const std::string& type, const std::string& rcode,
                     const Records& answer, const Records& authority) {
    tamper(zone, name, type, [=](Message& reply) { reply.rewrite(rcode, answer, authority); });
}

void Internet::silence(const Zone& zone) {
    intercept(zone, [](Exchange& exchange) { exchange.fate = Fate::Lost; });
}

Lines Internet::asked(const Zone& zone) const {
    Lines questions;
    for (const Exchange& exchange : traffic_) {
        if (exchange.zone == zone.apex()) questions.push_back(lower(exchange.query.name) + " " + exchange.query.type);
    }
    return questions;
}

std::size_t Internet::times_asked(const std::string& name, const std::string& type) const {
    return static_cast<std::size_t>(std::ranges::count_if(traffic_, [&](const Exchange& exchange) {
        return lower(exchange.query.name) == name && exchange.query.type == type;
    }));
}

resolver::Instant Internet::now() const {
    return {uptime_at_start + elapsed_, static_cast<std::uint32_t>(start_time + elapsed_.count() / 1000 + clock_step_)};
}

void Internet::after(Milliseconds delay, std::function<void()> event) {
    events_.emplace(elapsed_ + delay, std::move(event));
}

bool Internet::step() {
    if (events_.empty()) return false;
    const auto event = events_.extract(events_.begin());
    elapsed_ = event.key();
    event.mapped()();
    return true;
}

void Internet::wait(Milliseconds duration) {
    const Milliseconds end = elapsed_ + duration;
    while (!events_.empty() && events_.begin()->first <= end) step();
    elapsed_ = end;
}

Exchange Internet::answer(const std::string& address, Protocol protocol, Message query) const {
    static const Authority nobody;
    Exchange exchange{address, 0, protocol, now().steady, std::move(query)};
    const auto found = servers_.find(address);
    const Authority& authority = found == servers_.end() ? nobody : found->second;
    if (found == servers_.end()) exchange.fate = Fate::Lost;
    exchange.source = authority.zone_for(exchange.query.name, exchange.query.type);
    if (exchange.source != nullptr) exchange.zone = exchange.source->apex();
    exchange.reply = authority.answer(exchange.query);
    return exchange;
}

Exchange Internet::serve(const dns::Endpoint& server, Protocol protocol, dns::Bytes query) {
    Exchange exchange = answer(server.address.text(), protocol, Message::decode(query));
    exchange.port = server.port;
    for (const Hook& hook : hooks_) hook(exchange);
    return exchange;
}

void Internet::send(const dns::Endpoint& server, Protocol protocol, dns::Bytes query, Milliseconds timeout,
                    resolver::Receiver& receiver, const std::weak_ptr<void>& owner, std::size_t sender) {
    if (receiver.depends_on_source()) query = receiver.query_from(dns::Address::from_text(own_address).value(), query);
    Exchange& exchange = traffic_.emplace_back(serve(server, protocol, query));
    exchange.sender = sender;
    const auto socket = std::make_shared<Socket>(Socket{receiver, owner, protocol});
    for (const Wire& spoof : exchange.spoofs) after(exchange.delay / 2, [socket, spoof] { socket->deliver(spoof); });
    if (exchange.fate == Fate::Delivered) {
        after(exchange.delay, [socket, wire = exchange.wire()] { socket->deliver(wire); });
    } else if (exchange.fate == Fate::Unreachable) {
        after(exchange.delay, [socket] { socket->fail(resolver::TransportError::Unreachable); });
    }
    time_out(*this, socket, timeout);
}

}  // namespace rootward::sim
