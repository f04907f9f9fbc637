// Getting the answer: priming, delegations, scrubbing, server choice, minimisation, aliases and caching.
#include <set>

#include "resolver/settings/shared.hpp"
#include "tests/resolver/story.hpp"

namespace {

// Unsigned, so that nothing but the resolver's own care protects it.
struct Example : World {
    explicit Example(const std::vector<NameServer>& servers = {{}})
        : zone(add_zone("example.", "www A 192.0.2.1\n a.b.c TXT deep\n alias CNAME www\n *.any A 192.0.2.2",
                        {.signing = Signing::None, .servers = servers})) {}
    Lines answer_to(const std::string& name, const std::string& type = "A") { return lines(ask(name, type).answer); }
    std::size_t sent_to(const std::string& address) const {
        return static_cast<std::size_t>(std::ranges::count(traffic(), address, &Exchange::server));
    }
    Zone& zone;
};

const Lines www{"www.example. A 192.0.2.1"};
const std::vector<NameServer> two_servers{{"a.example.", "198.51.100.1"}, {"b.example.", "198.51.100.2"}};

}  // namespace

TEST_CASE("RFC 8109: priming waits for the first question, happens once, and replaces the hints") {
    Example world;
    world.root().replace(". NS new.\n new. A 198.51.100.53");
    world.add_zone("other.", "", unsigned_zone);
    Authority root;
    root.serve(world.root());
    world.intercept([&](Exchange& exchange) {
        if (exchange.server != "198.51.100.53") return;
        exchange.reply = root.answer(exchange.query);
        exchange.fate = Fate::Delivered;
    });
    world.counters();
    world.wait(10s);
    CHECK(world.traffic().empty());

    CHECK(world.answer_to("www.example.") == www);
    CHECK(world.asked(world.root()).at(0) == ". NS");
    world.forget_traffic();
    CHECK(world.ask("ns.other.").outcome() == "NOERROR");
    CHECK(world.times_asked(".", "NS") == 0);
    CHECK(world.sent_to(world.root().address()) == 0);
}

TEST_CASE("RFC 8109: priming goes on to the next hint when one is dead") {
    World world({.servers = {{"a."}, {"b."}, {"c."}}});
    const std::string alive = world.root().options().servers.at(GENERATE(0U, 1U, 2U)).address;
    world.intercept([&](Exchange& exchange) {
        if (exchange.server != alive) exchange.fate = Fate::Lost;
    });
    CHECK(world.ask("missing.").outcome() == "NXDOMAIN AD");
}

TEST_CASE("Upstream queries have random IDs, no RD, and EDNS with DO") {
    Example world;
    for (int i = 0; i < 30; ++i) world.ask(std::to_string(i) + ".any.example.");
    std::set<int> steps;
    int previous = 0;
    for (const Exchange& exchange : world.traffic()) {
        steps.insert(exchange.query.id - std::exchange(previous, exchange.query.id));
        CHECK_FALSE(exchange.query.has(RD));
        CHECK(exchange.query.edns.value().dnssec_ok);
        CHECK(exchange.query.edns.value().udp_size == 1232);
    }
    CHECK(steps.size() > 30);
}

TEST_CASE("A glueless delegation is followed, through another one") {
    Example world;
    world.add_zone("hoster.", "", {.servers = {{"host.example."}}});
    world.add_zone("customer.", "www A 192.0.2.5", {.servers = {{"host.hoster."}}});
    CHECK(world.ask("www.customer.").outcome() == "NOERROR AD");
}

TEST_CASE("Delegations that depend on each other or themselves fail promptly, and the failure is cached") {
    World world;
    const bool mutual = ON_AND_OFF;
    world.root().add(mutual ? "one. NS ns.two.\n two. NS ns.one." : "one. NS ns.one.");
    const Reply& first = world.begin("www.one.");
    const Reply& second = world.begin(mutual ? "www.two." : "ftp.one.");
    world.settle();
    for (const Reply* reply : {&first, &second}) {
        CHECK(reply->rcode == "SERVFAIL");
        CHECK(reply->ede().code == 22);
        CHECK(reply->took < 1s);
    }
    CHECK(world.traffic().size() < 20);
    world.forget_traffic();
    CHECK(world.ask("www.one.").rcode == "SERVFAIL");
    CHECK(world.traffic().empty());
}

TEST_CASE("Servers are reached over IPv6, unless it is switched off") {
    Example world({NameServer{"ns.example.", "2001:db8::53"}});
    CHECK(world.answer_to("www.example.") == www);
    world.restart();
    world.settings.ipv6 = false;
    CHECK(world.ask("www.example.").ede().code == 22);
    CHECK(world.sent_to("2001:db8::53") == 0);
}

TEST_CASE("Unspecified, multicast and loopback addresses, and our own, are never queried") {
    const std::string address =
        GENERATE("0.0.0.0", "224.0.0.1", "255.255.255.255", "127.0.0.1", "::", "::1", "ff02::1", "198.51.100.7");
    Example world({NameServer{"ns.example.", address}});
    world.settings.own_endpoints = {dns::Endpoint::from_text("198.51.100.7").value()};
    CHECK(world.ask("www.example.").outcome() == "SERVFAIL server-address-forbidden");
    CHECK(world.sent_to(address) == 0);
}

TEST_CASE("A lab may allow loopback servers, on another port") {
    Example world({NameServer{"ns.example.", "127.0.0.2"}});
    world.settings.query_loopback = true;
    world.settings.authoritative_port = 5353;
    CHECK(world.answer_to("www.example.") == www);
    CHECK(world.traffic().back().port == 5353);
}

TEST_CASE("Records that do not answer the question are not kept") {
    Example world;
    world.add_zone("bank.", "www A 192.0.2.5", unsigned_zone);
    world.zone.add("pay CNAME www.bank.");
    const Records poison = parse(R"(www.bank. A 203.0.113.66
                                    ns.bank. A 203.0.113.66
                                    bank. NS ns.example.
                                    . NS ns.example.
                                    sub.any.example. NS evil.example.
                                    evil.example. A 203.0.113.66
                                    www.example. A 203.0.113.66)");
    const auto section = GENERATE(&Message::answer, &Message::authority, &Message::additional);
    world.tamper(world.zone, "pay.example.", "A", [&](Message& reply) { reply.*section += poison; });

    const Reply reply = world.ask("pay.example.");
    CHECK(lines(reply.answer + reply.authority + reply.additional) ==
          Lines{"pay.example. CNAME www.bank.", "www.bank. A 192.0.2.5"});
    CHECK(world.answer_to("www.example.") == www);
    CHECK(world.answer_to("a.sub.any.example.") == Lines{"a.sub.any.example. A 192.0.2.2"});
    CHECK(world.ask("evil.example.").outcome() == "NXDOMAIN");
    CHECK(world.sent_to("203.0.113.66") == 0);
}

TEST_CASE("Glue from outside the referring zone is ignored") {
    Example world;
    world.add_zone("hoster.", "", unsigned_zone);
    world.add_zone("child.example.", "www A 192.0.2.5", {.signing = Signing::None, .servers = {{"host.hoster."}}});
    world.intercept(world.zone,
                    [](Exchange& exchange) { exchange.reply.additional = parse("host.hoster. A 203.0.113.66"); });
    CHECK(world.answer_to("www.child.example.") == Lines{"www.child.example. A 192.0.2.5"});
    CHECK(world.sent_to("203.0.113.66") == 0);
}

TEST_CASE("RFC 2181 §5.4.1: glue and a parent's NS records are never given as answers") {
    Example world;
    world.zone.replace("ns A 192.0.2.53\n @ NS other");
    REQUIRE(world.answer_to("www.example.") == www);
    CHECK(world.answer_to("ns.example.") == Lines{"ns.example. A 192.0.2.53"});
    CHECK(world.answer_to("example.", "NS") == Lines{"example. NS other.example."});
}

TEST_CASE("A withdrawn zone cannot keep itself alive") {
    Example world;
    world.root().replace("example. 100 NS ns.example.");
    world.zone.replace("@ 86400 NS ns\n ns 86400 A " + world.zone.address());
    world.add_zone("deep.example.", "* A 192.0.2.5", unsigned_zone);
    world.intercept(world.zone, [&](Exchange& exchange) {
        if (!exchange.reply.answer.empty()) exchange.reply.authority += world.zone.get("example.", "NS");
    });
    REQUIRE(world.answer_to("www.example.") == www);
    world.root().remove("example.", "NS");
    world.root().remove("ns.example.", "A");

    world.wait(90s);
    for (const char* name : {"ns.example.", "a.any.example.", "a.deep.example."})
        REQUIRE(world.ask(name).rcode == "NOERROR");
    REQUIRE(world.ask("example.", "NS").rcode == "NOERROR");
    world.wait(11s);
    CHECK(world.ask(GENERATE("b.any.example.", "b.deep.example.")).outcome() == "NXDOMAIN AD");
}

TEST_CASE("A lame server is passed over, and named when there is no other") {
    using Fault = std::function<void(Exchange&)>;
    const auto [cause, fault] = GENERATE(table<std::string, Fault>({
        {"server-timeout", [](Exchange& e) { e.fate = Fate::Lost; }},
        {"server-unreachable", [](Exchange& e) { e.fate = Fate::Unreachable; }},
        {"server-refused", [](Exchange& e) { e.reply.rewrite("REFUSED"); }},
        {"server-failed", [](Exchange& e) { e.reply.rewrite("SERVFAIL"); }},
        {"server-lame", [](Exchange& e) { e.reply.refer(parse(". NS ns.")); }},
        {"server-lame", [](Exchange& e) { e.reply.refer(parse("example. NS a.example.")); }},
        {"server-lame", [](Exchange& e) { e.reply.refer(parse("sideways.example. NS a.example.")); }},
    }));
    Example world(two_servers);
    std::string lame = GENERATE("198.51.100.1", "198.51.100.2");
    world.intercept(world.zone, [&, apply = fault](Exchange& exchange) {
        if (lame.empty() || exchange.server == lame) apply(exchange);
    });
    CHECK(world.answer_to("www.example.") == www);

    world.restart();
    lame.clear();
    const Reply reply = world.ask("www.example.");
    CHECK(reply.outcome() == "SERVFAIL " + cause);
    CHECK_THAT(reply.ede().text, Catch::Contains("zone example.") && Catch::Contains("198.51.100."));
}

TEST_CASE("The quicker server gets most queries, and a dead one gets few until it returns") {
    Example world(two_servers);
    bool quick_is_dead = false;
    world.intercept(world.zone, [&](Exchange& exchange) {
        if (exchange.server == "198.51.100.2") exchange.delay = 200ms;
        if (exchange.server == "198.51.100.1" && quick_is_dead) exchange.fate = Fate::Lost;
    });
    int serial = 0;
    const auto share_of_quick = [&] {
        world.forget_traffic();
        for (int i = 0; i < 50; ++i) REQUIRE(world.ask(std::to_string(++serial) + ".any.example.").rcode == "NOERROR");
        return world.sent_to("198.51.100.1") * 100 / world.traffic().size();
    };
    CHECK(share_of_quick() > 80);
    quick_is_dead = true;
    CHECK(share_of_quick() < 20);
    quick_is_dead = false;
    world.wait(20min);
    CHECK(share_of_quick() > 50);
}

TEST_CASE("A server slower than the first timeout is still heard") {
    Example world;
    world.intercept(world.zone, [](Exchange& exchange) { exchange.delay = 1500ms; });
    CHECK(world.answer_to("www.example.") == www);
}

TEST_CASE("A datagram that does not match the query is not taken for the reply") {
    Example world;
    const auto alter = GENERATE(values<Internet::Edit>({
        [](Message& spoof) { ++spoof.id; },
        [](Message& spoof) { spoof.name = "other.example."; },
        [](Message& spoof) { spoof.type = "AAAA"; },
        [](Message& spoof) { spoof.rrclass = "CH"; },
        [](Message& spoof) { spoof.name.clear(); },
        [](Message& spoof) { spoof.clear(QR); },
        [](Message& spoof) { spoof.opcode = 4; },
    }));
    world.intercept(world.zone, [&](Exchange& exchange) {
        if (exchange.protocol == Protocol::Tcp) return;
        Message spoof = exchange.reply;
        spoof.answer = parse("www.example. A 203.0.113.66");
        alter(spoof);
        exchange.spoofs = {Wire{1, 2, 3}, spoof.encode()};
    });
    CHECK(world.answer_to("www.example.") == www);
}

TEST_CASE("After a near miss, the question is asked again over TCP") {
    Example world;
    world.intercept(world.zone, [](Exchange& exchange) {
        if (exchange.protocol == Protocol::Tcp) return;
        exchange.reply.answer = parse("www.example. A 203.0.113.66");
        Message guess = exchange.reply;
        ++guess.id;
        exchange.spoofs = {guess.encode()};
    });
    CHECK(world.answer_to("www.example.") == www);
    CHECK(world.traffic().back().protocol == Protocol::Tcp);
}

TEST_CASE("A truncated reply is fetched again over TCP") {
    Example world;
    world.zone.add(numbered(1, 100, "big A 192.0.2.{0}"));
    CHECK(world.ask("big.example.", "A", over_tcp).answer.size() == 100);
    CHECK(world.traffic().back().protocol == Protocol::Tcp);
}

TEST_CASE("Servers with bad manners are used where their data is usable") {
    using Fault = std::function<void(Exchange&)>;
    const auto [manner, fault] = GENERATE(table<std::string, Fault>({
        {"drops EDNS queries", [](Exchange& e) { e.fate = e.query.edns ? Fate::Lost : Fate::Delivered; }},
        {"ignores EDNS", [](Exchange& e) { e.reply.edns.reset(); }},
        {"FORMERR",
         [](Exchange& e) {
             if (e.query.edns) e.reply = {.id = e.query.id, .flags = QR, .rcode = "FORMERR"};
         }},
        {"BADVERS",
         [](Exchange& e) {
             if (e.query.edns) e.reply.rewrite("BADVERS");
         }},
        {"changes case", [](Exchange& e) { e.reply.name = "WWW.EXAMPLE."; }},
        {"leaves AA off", [](Exchange& e) { e.reply.clear(AA); }},
    }));
    CAPTURE(manner);
    Example world;
    world.intercept(world.zone, fault);
    CHECK(world.answer_to("www.example.") == www);
}

TEST_CASE("One forged packet neither marks a server dead nor turns EDNS off") {
    World world;
    const Zone& zone = world.add_zone("example.", "* A 192.0.2.1");
    REQUIRE(world.ask("first.example.").outcome() == "NOERROR AD");
    const bool unreachable = ON_AND_OFF;
    bool forged = false;
    world.intercept(zone, [&](Exchange& exchange) {
        if (std::exchange(forged, true)) return;
        exchange.reply.rewrite("FORMERR");
        exchange.reply.edns.reset();
        if (unreachable) exchange.fate = Fate::Unreachable;
    });
    world.ask("ns.example.");
    REQUIRE(forged);
    CHECK(world.ask("example.", "SOA").outcome() == "NOERROR AD");
}

TEST_CASE("RFC 9156: each server learns only one label more than its zone") {
    Example world;
    CHECK(world.ask("a.b.c.example.", "TXT").rcode == "NOERROR");
    for (const std::string& question : world.asked(world.root())) {
        CHECK((question.starts_with(". ") || question == "example. A"));
    }
    CHECK(world.asked(world.zone).at(0) == "c.example. A");

    world.restart();
    world.settings.qname_minimisation = false;
    world.ask("a.b.c.example.", "TXT");
    CHECK(world.asked(world.zone) == Lines{"a.b.c.example. TXT"});
}

TEST_CASE("RFC 9156 §2.3: a name of many labels costs few queries") {
    Example world;
    std::string name = "any.example.";
    for (int i = 0; i < 100; ++i) name.insert(0, "x.");
    CHECK(world.ask(name).answer.size() == 1);
    CHECK(world.asked(world.zone).size() <= 11);
}

TEST_CASE("RFC 9156: a server that fails on minimised queries still gives the answer") {
    Example world;
    const std::string fault = GENERATE("NXDOMAIN", "SERVFAIL", "REFUSED", "silence");
    CAPTURE(fault);
    world.intercept(world.zone, [&](Exchange& exchange) {
        if (exchange.query.type == "TXT") return;
        if (fault == "silence") exchange.fate = Fate::Lost;
        if (fault != "silence") exchange.reply.rewrite(fault, {}, world.zone.soa());
    });
    CHECK(world.answer_to("a.b.c.example.", "TXT") == Lines{"a.b.c.example. TXT \"deep\""});
}

TEST_CASE("RFC 9156: a CNAME at a minimised name does not redirect the names below it") {
    Example world;
    world.zone.add("below.alias A 192.0.2.5");
    CHECK(world.answer_to("below.alias.example.") == Lines{"below.alias.example. A 192.0.2.5"});
}

TEST_CASE("After a question for the CNAME itself, a question for A has the whole chain") {
    Example world;
    CHECK(world.answer_to("alias.example.", "CNAME") == Lines{"alias.example. CNAME www.example."});
    CHECK(world.answer_to("alias.example.") == Lines{"alias.example. CNAME www.example.", www[0]});
}

TEST_CASE("A CNAME loop gives SERVFAIL") {
    Example world;
    world.zone.add("self CNAME self\n ping CNAME pong\n pong CNAME ping");
    for (const char* name : {"self.example.", "ping.example.", "pong.example."}) {
        CHECK(world.ask(name).outcome() == "SERVFAIL alias-loop");
    }
}

TEST_CASE("A chain of 11 CNAMEs through zones with glueless servers resolves from a cold cache") {
    const ZoneOptions options{.signing = SIGNED_OR_NOT};
    World world;
    world.add_zone("net.");
    world.add_zone("com.");
    for (int i = 0; i <= 11; ++i) {
        const std::string n = std::to_string(i);
        world.add_zone("dns" + n + ".net.", "", options);
        world.add_zone("cdn" + n + ".com.",
                       i == 11 ? "a.edge A 192.0.2.1" : numbered(i, i, "a.edge CNAME a.edge.cdn{1}.com."),
                       {.signing = options.signing, .servers = {{"a.dns" + n + ".net."}, {"b.dns" + n + ".net."}}});
    }
    const Reply reply = world.ask("a.edge.cdn0.com.", "A", over_tcp);
    CHECK(reply.outcome() == (options.signing == Signing::None ? "NOERROR" : "NOERROR AD"));
    CHECK(lines(reply.answer).size() == 12);
}

TEST_CASE("Identical work is merged") {
    World world;
    world.add_zone("example.", numbered(0, 4, "host{0} A 192.0.2.{0}"));
    std::vector<const Reply*> replies;
    for (int i = 0; i < 20; ++i) replies.push_back(&world.begin("host" + std::to_string(i % 5) + ".example."));
    world.settle();

    for (std::size_t i = 0; i < replies.size(); ++i) {
        CHECK(replies[i]->outcome() == "NOERROR AD");
        CHECK(replies[i]->answer.at(0).data == "192.0.2." + std::to_string(i % 5));
    }
    for (const Exchange& exchange : world.traffic()) {
        CAPTURE(exchange.query.name, exchange.query.type);
        CHECK(world.times_asked(lower(exchange.query.name), exchange.query.type) == 1);
    }
}

TEST_CASE("An answer is cached for its TTL, for all workers") {
    Example world;
    CHECK(world.ask("www.example.").answer.at(0).ttl == 3600);
    world.wait(1000s);
    world.forget_traffic();
    CHECK(world.ask("WWW.example.", "A", {.worker = 1}).answer.at(0).ttl == 2600);
    CHECK(world.traffic().empty());
    CHECK(world.counters(0).cache_misses.value() == 1);
    CHECK(world.counters(1).cache_hits.value() == 1);

    world.zone.replace("www A 192.0.2.9");
    world.wait(2600s);
    CHECK(world.answer_to("www.example.") == Lines{"www.example. A 192.0.2.9"});
}

TEST_CASE("RFC 8767 §4, RFC 2181 §5.2: a TTL with the top bit set is only large, and an RRset has its least TTL") {
    Example world;
    world.zone.add({{"huge.example.", 0x8000'0000, "A", "192.0.2.5"}});
    world.zone.add("mixed 500 A 192.0.2.5\n mixed 50 A 192.0.2.6");
    CHECK(world.ask("huge.example.").answer.at(0).ttl == day);
    const Reply mixed = world.ask("mixed.example.");
    CHECK((mixed.answer.at(0).ttl == 50 && mixed.answer.at(1).ttl == 50));
}

TEST_CASE("RFC 2308 §5: a denial is cached for the SOA's minimum") {
    Example world;
    world.intercept(world.zone,
                    [](Exchange& exchange) { exchange.reply.authority = with_ttl(exchange.reply.authority, 900); });
    CHECK(world.ask("new.example.").outcome() == "NXDOMAIN");
    CHECK(world.ask("www.example.", "MX").outcome() == "NODATA");
    world.zone.add("new TXT hello\n www MX 0 www\n www TXT hello");
    world.wait(100s);

    const Reply reply = world.ask("new.example.");
    CHECK(reply.outcome() == "NXDOMAIN");
    CHECK(reply.authority.at(0).ttl == 200);
    CHECK(world.ask("www.example.", "MX").outcome() == "NODATA");
    CHECK(world.ask("www.example.", "TXT").outcome() == "NOERROR");
    world.wait(200s);
    CHECK(world.ask("new.example.").outcome() == "NODATA");
    CHECK(world.ask("www.example.", "MX").outcome() == "NOERROR");
}

TEST_CASE("RFC 2308 §5: a denial with no SOA is not kept") {
    Example world;
    world.forge(world.zone, "www.example.", "A", "NXDOMAIN", {});
    CHECK(world.ask("www.example.").outcome() == "NXDOMAIN");
    world.heal();
    world.wait(1s);
    CHECK(world.answer_to("www.example.") == www);
}

TEST_CASE("RFC 3597: unknown types pass through, and validate") {
    World world;
    world.add_zone("example.", "www TYPE65280 \\# 4 c00c4142");
    const Reply reply = world.ask("www.example.", "TYPE65280");
    CHECK(reply.outcome() == "NOERROR AD");
    CHECK(lines(reply.answer) == Lines{"www.example. TYPE65280 \\# 4 c00c4142"});
}

TEST_CASE("The cache is held to its size") {
    Example world;
    world.settings.cache_size = 256 << 10;
    world.zone.add(numbered(1, 4, "*.any TXT {0}" + std::string(250, 'x')));
    for (int i = 0; i < 400; ++i) {
        REQUIRE(world.ask(std::to_string(i) + ".any.example.", "TXT").answer.size() == 4);
        REQUIRE(world.shared().cache().usage().bytes <= world.settings.cache_size);
    }
    CHECK(world.shared().cache().usage().evictions > 0);
}

TEST_CASE("RFC 6761, RFC 6303: special-use names are answered locally") {
    Example world;
    CHECK(world.answer_to("localhost.") == Lines{"localhost. A 127.0.0.1"});
    CHECK(world.answer_to("a.localhost.", "AAAA") == Lines{"a.localhost. AAAA ::1"});
    CHECK(world.answer_to("1.0.0.127.in-addr.arpa.", "PTR") == Lines{"1.0.0.127.in-addr.arpa. PTR localhost."});
    CHECK(world.ask("localhost.", "MX").outcome() == "NODATA");
    for (const char* name : {"a.invalid.", "a.test.", "a.onion.", "a.home.arpa.", "1.0.0.10.in-addr.arpa.",
                             "1.0.31.172.in-addr.arpa.", "1.1.168.192.in-addr.arpa.", "1.d.f.ip6.arpa."}) {
        CAPTURE(name);
        CHECK(world.ask(name, "PTR").outcome() == "NXDOMAIN");
    }
    CHECK(world.traffic().empty());
    CHECK(world.ask("1.0.32.172.in-addr.arpa.", "PTR").outcome() == "NXDOMAIN AD");

    world.restart();
    world.settings.special_use = false;
    CHECK(world.ask("a.test.").outcome() == "NXDOMAIN AD");
}
