// RFC 7646 §4: probes tell when a negative trust anchor is no longer needed.
#include "daemon/anchors/probe.hpp"
#include "tests/resolver/story.hpp"

namespace {

using daemon::ProbeRecord;

// A probe's way to the simulated Internet.
class Link final : public resolver::Environment {
public:
    explicit Link(World& world) : world_(world) {}
    resolver::Instant now() const override { return world_.now(); }
    std::uint32_t random() override { return world_.random(); }
    void send(const dns::Endpoint& server, Protocol protocol, dns::Bytes query, Milliseconds timeout,
              resolver::Receiver& receiver) override {
        world_.send(server, protocol, query, timeout, receiver, life_);
    }
    void defer(std::function<void()> work) override {
        world_.after({}, [life = std::weak_ptr(life_), work = std::move(work)] {
            if (!life.expired()) work();
        });
    }
    bool logs(resolver::LogLevel /*level*/) const override { return false; }
    void log(resolver::LogLevel /*level*/, std::string_view /*line*/) override {}

private:
    World& world_;
    std::shared_ptr<int> life_ = std::make_shared<int>();
};

struct Excused : World {
    void add_anchor(const std::string& name = "example.") {
        record = ProbeRecord::open(shared().cache(), dns::Name::from_text(name).value(), now().steady);
        distrust(name);
        shared().set_anchors(anchors::AnchorSet(anchors));
    }
    // Whether the anchor may go.
    bool probe() {
        Link link(*this);
        bool is_done = false;
        const daemon::AnchorProbe probe(shared(), settings, link, record, [&] { is_done = true; });
        while (!is_done) REQUIRE(step());
        record = probe.record();
        return record.allows_removal(now().steady);
    }
    void break_zone() {
        intercept(zone, [](Exchange& exchange) { corrupt_signatures(exchange.reply); });
    }
    void at_server(const std::string& address, const Hook& hook) {
        intercept([=](Exchange& exchange) {
            if (exchange.server == address) hook(exchange);
        });
    }

    Zone& zone = add_zone(
        "example.", "www A 192.0.2.1",
        {.servers = {{"a.example.", "192.0.2.51"}, {"b.example.", "192.0.2.52"}, {"c.example.", "192.0.2.53"}}});
    ProbeRecord record;
};

}  // namespace

TEST_CASE("RFC 7646 §4: an anchor may go once its zone validates, and probes leave the clients' cache alone") {
    Excused world;
    world.break_zone();
    world.add_anchor(GENERATE("example.", "www.example."));
    CHECK(world.ask("www.example.").outcome() == "NOERROR");
    world.wait(1s);
    const std::uint64_t insertions = world.shared().cache().usage().insertions;
    CHECK(!world.probe());
    CHECK(world.record.obstacle->cause == dns::Cause::SignatureInvalid);

    world.heal();
    if (ON_AND_OFF) {  // mended by going unsigned
        world.break_zone();
        world.root().remove("example.", "DS");
    }
    CHECK(world.probe());
    CHECK(world.shared().cache().usage().insertions == insertions);
}

TEST_CASE("RFC 7646 §4: a good SOA does not end an anchor while a name that clients ask for is Bogus") {
    Excused world;
    world.tamper(world.zone, "www.example.", "A", corrupt_signatures);
    const bool is_asked_before = ON_AND_OFF;
    if (is_asked_before) REQUIRE(world.ask("www.example.").rcode == "SERVFAIL");
    world.add_anchor();
    if (!is_asked_before) world.ask("www.example.");
    world.wait(10min);
    CHECK(!world.probe());
    world.shared().flush({{}, cache::Scope::Subtree});
    CHECK(!world.probe());
    world.heal();
    CHECK(world.probe());
}

TEST_CASE("RFC 7646 §4: an anchor whose fault no probe has seen is kept for five minutes") {
    Excused world;
    world.add_anchor();
    CHECK(!world.probe());
    CHECK(world.record.validates);
    world.wait(5min);
    CHECK(world.probe());
}

TEST_CASE("RFC 7646 §4: every server that answers must validate") {
    Excused world;
    world.break_zone();
    REQUIRE(world.ask("www.example.").rcode == "SERVFAIL");
    world.add_anchor();
    world.heal();
    const std::string laggard = GENERATE("192.0.2.51", "192.0.2.52", "192.0.2.53");
    if (ON_AND_OFF) {  // the parent does not name them all
        world.root().remove("example.", "NS");
        world.root().add("example. NS a.example.\n example. NS b.example.");
    }
    const std::string type = GENERATE("SOA", "DNSKEY", "A");
    world.at_server(laggard, [type](Exchange& exchange) {
        if (exchange.query.type == type) corrupt_signatures(exchange.reply);
    });
    CHECK(!world.probe());

    world.heal();
    world.at_server(laggard, [](Exchange& exchange) { exchange.fate = Fate::Lost; });
    CHECK(world.probe());
}

TEST_CASE("RFC 7646 §4: a zone that does not answer has not validated") {
    Excused world;
    world.add_anchor();
    world.wait(10min);
    world.silence(world.zone);
    CHECK(!world.probe());
}

TEST_CASE("RFC 7646 §4: nor has one that no trust anchor covers") {
    Excused world;
    world.anchors.static_records.clear();
    world.add_anchor();
    world.wait(10min);
    CHECK(!world.probe());
    CHECK(world.traffic().empty());
}

TEST_CASE("RFC 7646 §4: a probe asks no address that the resolver may not") {
    Excused world;
    world.zone.add("@ NS inside\n inside A 127.0.0.1\n inside A 169.254.0.1");
    world.add_anchor();
    world.wait(10min);
    CHECK(world.probe());
    for (const Exchange& exchange : world.traffic())
        CHECK((exchange.server != "127.0.0.1" && exchange.server != "169.254.0.1"));
}

TEST_CASE("Probes come every two seconds at first, and every five minutes at last") {
    const ProbeRecord record{.name = {}, .opened = 1h};
    CHECK(record.interval(1h) == 2s);
    CHECK(record.interval(1h + 1min) == 15s);
    CHECK(record.interval(24h) == 5min);
}
