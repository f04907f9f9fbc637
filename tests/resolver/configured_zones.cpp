// Stub and forward zones, and what a change of settings or a flush does to the cache.
#include "resolver/settings/shared.hpp"
#include "tests/resolver/story.hpp"

namespace {

using Kind = resolver::ConfiguredZone::Kind;

dns::Name named(const std::string& text) {
    return dns::Name::from_text(text).value();
}

void configure(World& world, Kind kind, const std::string& name, const Lines& addresses) {
    resolver::ConfiguredZone& zone = world.settings.zones.emplace_back(resolver::ConfiguredZone{named(name), kind});
    for (const std::string& address : addresses) zone.servers.push_back(dns::Endpoint::from_text(address).value());
}

// A server that no delegation names. One that has every zone stands in for a resolver.
void run_server(World& world, Kind kind, const std::string& address, const std::vector<const Zone*>& zones) {
    Authority authority;
    for (const Zone* zone : zones) authority.serve(*zone);
    world.intercept([=](Exchange& exchange) {
        if (exchange.server != address) return;
        exchange.fate = Fate::Delivered;
        exchange.reply = authority.answer(exchange.query);
        CHECK(exchange.query.has(RD) == (kind == Kind::Forward));
        CHECK(exchange.query.has(CD));
        if (kind == Kind::Forward) exchange.reply.flags = (exchange.reply.flags & ~unsigned{AA}) | RA | AD;
    });
}

struct Forwarding : World {
    explicit Forwarding(Signing signing = Signing::Nsec) : top(add_zone("example.", "", {.signing = signing})) {
        run_server(*this, Kind::Forward, "10.0.0.1", {&root(), &top, &secure, &plain});
    }
    Zone& top;
    Zone& secure =
        add_zone("secure.example.", "www A 192.0.2.1\nout CNAME www.plain.example.\n*.w A 192.0.2.3\nold DNAME w");
    Zone& plain = add_zone("plain.example.", "www A 192.0.2.2\nin CNAME x.old.secure.example.", unsigned_zone);
};

}  // namespace

TEST_CASE("Forwarded answers are validated here, and nobody else is asked") {
    Forwarding world(GENERATE(Signing::Nsec, Signing::Nsec3, Signing::OptOut));
    configure(world, Kind::Forward, ".", {"10.0.0.1"});
    CHECK(world.ask("www.secure.example.").outcome() == "NOERROR AD");
    CHECK(world.ask("no.secure.example.").outcome() == "NXDOMAIN AD");
    CHECK(world.ask("www.secure.example.", "TXT").outcome() == "NODATA AD");
    CHECK(world.ask("y.old.secure.example.").outcome() == "NOERROR AD");
    CHECK(world.ask("www.plain.example.").outcome() == "NOERROR");
    CHECK(world.ask("no.plain.example.").outcome() == "NXDOMAIN");
    CHECK(world.ask("out.secure.example.").outcome() == "NOERROR");
    CHECK(lines(world.ask("in.plain.example.").answer).back() == "x.w.secure.example. A 192.0.2.3");
    for (const Exchange& exchange : world.traffic()) CHECK(exchange.server == "10.0.0.1");
}

TEST_CASE("A forwarder that alters or strips signed data is not believed, whatever its AD bit says") {
    Forwarding world;
    configure(world, Kind::Forward, ".", {"10.0.0.1"});
    const auto edit = GENERATE(strip_signatures, corrupt_signatures);
    world.intercept([&](Exchange& exchange) {
        if (exchange.query.type == "A") edit(exchange.reply);
    });
    CHECK(world.ask("www.secure.example.").rcode == "SERVFAIL");
    CHECK(world.ask("www.secure.example.", "A", checking_disabled).rcode == "NOERROR");
}

TEST_CASE("A dead forwarder costs one timeout, a slow name is waited for, and there is no fall-back") {
    Forwarding world;
    configure(world, Kind::Forward, ".", {"10.0.0.9", "10.0.0.1"});
    CHECK(world.ask("www.secure.example.").has(AD));
    for (int i = 0; i < 5; ++i) CHECK(world.ask("n" + std::to_string(i) + ".plain.example.").took < 100ms);

    world.restart();
    world.settings.zones.clear();
    configure(world, Kind::Forward, ".", {"10.0.0.1"});
    world.ask("www.plain.example.");
    world.intercept([](Exchange& exchange) { exchange.delay = 3s; });
    CHECK(world.ask("slow.plain.example.").outcome() == "NXDOMAIN");
    world.heal();
    CHECK(world.ask("other.plain.example.").ede().code == 22);
}

TEST_CASE("A forward zone may be part of a zone, and a forwarder that only refers is named") {
    Forwarding world;
    configure(world, Kind::Forward, "w.secure.example.", {"10.0.0.1"});
    configure(world, Kind::Forward, "plain.example.", {world.top.address()});
    CHECK(world.ask("x.w.secure.example.").outcome() == "NOERROR AD");
    CHECK(world.ask("x.w.secure.example.", "TXT").outcome() == "NODATA AD");
    CHECK(world.ask("www.plain.example.").outcome() == "SERVFAIL forwarder-not-recursive");
}

TEST_CASE("A forwarder's failure on a DS question is an outage, and is soon tried again") {
    Forwarding world;
    configure(world, Kind::Forward, ".", {"10.0.0.1"});
    bool failing = true;
    world.intercept([&](Exchange& exchange) {
        if (failing && exchange.query.name == "plain.example.") exchange.reply.rewrite("SERVFAIL");
    });
    CHECK(world.ask("www.plain.example.").outcome() == "SERVFAIL server-failed");
    failing = false;
    world.wait(3s);
    CHECK(world.ask("www.plain.example.").outcome() == "NOERROR");
}

TEST_CASE("A forwarder for one zone cannot hand clients an unvalidated DNAME for the zones above") {
    Forwarding world;
    configure(world, Kind::Forward, "plain.example.", {"10.0.0.1"});
    world.distrust("plain.example.");
    world.intercept([](Exchange& exchange) {
        if (exchange.query.name != "x.plain.example.") return;
        exchange.reply.answer = parse("example. DNAME evil.\nx.plain.example. CNAME x.plain.evil.");
    });
    CHECK(lines(world.ask("x.plain.example.").answer) == Lines{"x.plain.example. CNAME x.plain.evil."});
}

TEST_CASE("A forwarder may mix the parent's records for a name with the child's") {
    Forwarding world;
    configure(world, Kind::Forward, ".", {"10.0.0.1"});
    world.top.add("* CNAME secure.example.");
    world.intercept([&](Exchange& exchange) {
        Message& reply = exchange.reply;
        if (exchange.query.type == "ANY") reply.answer = reply.answer + world.top.get("secure.example.", "DS");
        if (exchange.query.name == "t.example.")
            reply.authority =
                world.top.matching("secure.example.") + world.secure.soa() + world.secure.matching("secure.example.");
    });
    CHECK(world.ask("secure.example.", "ANY", over_tcp).outcome() == "NOERROR AD");
    const Reply reply = world.ask("t.example.", "AAAA");
    CHECK(reply.outcome() == "NODATA AD");
    CHECK(only(reply.authority, "NSEC").size() == 2);
}

TEST_CASE("A private zone needs insecure, and the error says so, also after its absence is cached") {
    World world;
    world.add_zone("example.");
    world.add_zone("split.example.", "www A 192.0.2.1");
    const std::string apex = GENERATE("corp.", "corp.example.", "split.example.");
    const Kind kind = GENERATE(Kind::Stub, Kind::Forward);
    const bool insecure = ON_AND_OFF;
    const Zone inside(apex, "www A 10.0.0.80", unsigned_zone, 1);
    run_server(world, kind, "10.0.0.53", {&inside});
    configure(world, kind, apex, {"10.0.0.53"});
    if (insecure) world.distrust(apex);
    REQUIRE(world.ask("cora.").outcome() == "NXDOMAIN AD");
    REQUIRE(world.ask("cora.example.").outcome() == "NXDOMAIN AD");

    const Reply reply = world.ask("www." + apex);
    CHECK(reply.outcome() == (insecure ? "NOERROR" : "SERVFAIL private-zone-unproven"));
    CHECK(reply.says("insecure = true") == !insecure);
    CHECK(world.ask("no." + apex).outcome() == (insecure ? "NXDOMAIN" : "SERVFAIL private-zone-unproven"));
}

TEST_CASE("A stub zone's referrals are followed, its chain of trust is the public one, and the longest match wins") {
    World world;
    const Zone& top = world.add_zone("example.", "www A 192.0.2.1\nalias CNAME www.lab\nwww.lab A 192.0.2.9");
    world.add_zone("child.example.", "www A 192.0.2.2");
    const Zone lab("lab.example.", "www A 10.0.0.80", unsigned_zone, 1);
    run_server(world, Kind::Stub, "10.0.0.53", {&top});
    run_server(world, Kind::Stub, "10.0.0.54", {&lab});
    configure(world, Kind::Stub, "lab.example.", {"10.0.0.54"});
    configure(world, Kind::Stub, "example.", {"10.0.0.53"});
    world.distrust("lab.example.");
    CHECK(world.ask("www.example.").outcome() == "NOERROR AD");
    CHECK(world.ask("www.child.example.").outcome() == "NOERROR AD");
    CHECK(lines(world.ask("alias.example.").answer).back() == "www.lab.example. A 10.0.0.80");
    for (const Exchange& exchange : world.traffic()) CHECK(exchange.server != top.address());
}

TEST_CASE("New settings drop what they make untrue, and no more") {
    Forwarding world;
    world.tamper(world.secure, "www.secure.example.", "A", corrupt_signatures);
    REQUIRE(world.ask("www.secure.example.").rcode == "SERVFAIL");
    world.ask("www.plain.example.");
    const auto apply = [&] {
        world.settings.anchors = anchors::AnchorSet(world.anchors);
        world.forget_traffic();
        return world.shared().reconfigure(world.settings);
    };
    world.settings.limits.upstream_queries = 99;
    CHECK(apply() == 0);

    world.distrust("secure.example.");
    apply();
    CHECK(world.ask("www.plain.example.").took == 0ms);
    for (int i = 0; i < 3; ++i) CHECK(world.ask("www.secure.example.").outcome() == "NOERROR");
    world.anchors.negative.clear();
    apply();
    CHECK(world.ask("www.secure.example.").rcode == "SERVFAIL");

    world.settings.disabled_algorithms.set();
    apply();
    CHECK(world.ask("www.secure.example.").outcome() == "NOERROR unsupported-algorithm");
}

TEST_CASE("Another tls-name at the same address is another forwarder") {
    Forwarding world;
    configure(world, Kind::Forward, ".", {"10.0.0.1"});
    world.settings.zones[0].protocol = Protocol::Tls;
    REQUIRE(world.ask("www.secure.example.").has(AD));
    world.settings.zones[0].tls.name = "family.example";
    CHECK(world.shared().reconfigure(world.settings) > 0);
}

TEST_CASE("A flushed name is not answered by a denial, DNAME or wildcard above it, nor by work begun before") {
    Forwarding world;
    const std::string name =
        GENERATE("new.secure.example.", "x.old.secure.example.", "x.w.secure.example.", "a.gone.secure.example.");
    for (const std::string other : {"gone.secure.example.", "y.w.secure.example."}) world.ask(other);
    world.ask(name);
    world.secure.remove("old.secure.example.", "DNAME");
    world.secure.add(name + " A 192.0.2.99");
    world.shared().flush({named(name)});
    CHECK(lines(world.ask(name).answer) == Lines{name + " A 192.0.2.99"});

    world.ask("www.plain.example.", "TXT");
    world.begin("www.plain.example.");
    world.shared().flush({named("plain.example."), cache::Scope::Subtree});
    world.settle();
    CHECK(world.ask("www.plain.example.").took > 0ms);
}
