// RFC 8198: answers from cached denials, with the TTLs of RFC 9077. Also RFC 8020.
#include "tests/resolver/story.hpp"

namespace {

struct Example : World {
    explicit Example(Signing signing, const std::string& text = "www A 192.0.2.1")
        : zone(add_zone("example.", text, {.signing = signing})) {}

    // Brings the zone's whole chain into the cache, as enough honest questions do.
    void learn_chain(const Lines& owners = {}) {
        for (int i = 0; i < 40; ++i)
            ask(std::string(1, static_cast<char>('a' + i % 26)) + std::to_string(i) + ".example.", "MX");
        for (const std::string& owner : owners) ask(owner, "DS");
        forget_traffic();
    }
    Zone& zone;
};

}  // namespace

TEST_CASE("RFC 8198 §5.1, §5.2: a cached denial answers for other names and types") {
    Example world(NSEC_AND_NSEC3, "www A 192.0.2.1\n a.empty A 192.0.2.2");
    world.learn_chain({"www.example.", "empty.example."});

    const Reply reply = world.ask("other.example.");
    CHECK(reply.outcome() == "NXDOMAIN AD");
    CHECK(world.ask("a.b.other.example.").outcome() == "NXDOMAIN AD");
    CHECK(world.ask("www.example.", "TXT").outcome() == "NODATA AD");
    CHECK(world.ask("empty.example.", "TXT").outcome() == "NODATA AD");
    CHECK(world.traffic().empty());
    CHECK(world.counters().aggressive_answers.value() >= 4);
    CHECK(world.ask("www.example.").outcome() == "NOERROR AD");

    // A client that validates needs the same proof as the server would have sent.
    world.restart();
    CHECK_THAT(lines(reply.authority), Catch::UnorderedEquals(lines(world.ask("other.example.").authority)));
}

TEST_CASE("RFC 8198 §5: it can be switched off") {
    Example world(NSEC_AND_NSEC3);
    world.settings.aggressive_denial = false;
    world.learn_chain();
    CHECK(world.ask("other.example.").outcome() == "NXDOMAIN AD");
    CHECK(world.times_asked("other.example.", "A") == 1);
}

TEST_CASE("RFC 8198 §5.2: an opt-out span denies nothing from the cache") {
    Example world(Signing::OptOut);
    world.add_zone("unsigned.example.", "www A 192.0.2.2", unsigned_zone);
    world.learn_chain();
    CHECK(lines(world.ask("www.unsigned.example.").answer) == Lines{"www.unsigned.example. A 192.0.2.2"});
}

TEST_CASE("RFC 8198 §5.3: a cached wildcard answers for other names") {
    Example world(NSEC_AND_NSEC3, "* A 192.0.2.1\n www A 192.0.2.2\n a.empty A 192.0.2.3");
    REQUIRE(world.ask("first.example.").outcome() == "NOERROR AD");
    world.learn_chain();

    const Reply reply = world.ask("other.example.");
    CHECK(reply.outcome() == "NOERROR AD");
    CHECK(lines(reply.answer) == Lines{"other.example. A 192.0.2.1"});
    CHECK(types(reply.answer) == "A RRSIG");
    CHECK(lines(reply.authority) == lines(world.zone.covering("other.example.")));
    CHECK(world.ask("other.example.", "TXT").outcome() == "NODATA AD");
    CHECK(world.traffic().empty());

    CHECK(lines(world.ask("www.example.").answer) == Lines{"www.example. A 192.0.2.2"});
    CHECK(world.ask("empty.example.").outcome() == "NODATA AD");
    CHECK(world.ask("b.empty.example.").outcome() == "NXDOMAIN AD");
}

TEST_CASE("RFC 8198 §5.3: a wildcard that is not cached is asked for, not denied") {
    Example world(NSEC_AND_NSEC3, "* TXT hello");
    world.learn_chain();
    CHECK(lines(world.ask("other.example.", "TXT").answer) == Lines{"other.example. TXT \"hello\""});
}

TEST_CASE("RFC 8198 §5.4: an answer from a cached denial ends with the least of its TTLs (RFC 9077)") {
    const auto [soa_ttl, minimum, denial_ttl] =
        GENERATE(table<int, int, std::uint32_t>({{100, 900, 900}, {900, 100, 900}, {900, 900, 100}}));
    Example world(NSEC_AND_NSEC3, "@ " + std::to_string(soa_ttl) + " SOA ns host 1 1 1 1 " + std::to_string(minimum));
    Records proof = world.zone.get("example.", "SOA");
    for (const Record& link : without(world.zone.chain(), "RRSIG"))
        proof += world.zone.sign(with_ttl({link}, denial_ttl));
    world.intercept(world.zone, [&](Exchange& exchange) {
        if (exchange.reply.answer.empty()) exchange.reply.authority = proof;
    });
    world.learn_chain();
    world.zone.add("new A 192.0.2.1");

    world.wait(60s);
    const Reply reply = world.ask("new.example.");
    CHECK(reply.outcome() == "NXDOMAIN AD");
    for (const Record& record : reply.authority) CHECK(record.ttl <= 40);
    world.wait(41s);
    CHECK(world.ask("new.example.").outcome() == "NOERROR AD");
}

TEST_CASE("RFC 8198 with RFC 6840 §4: a cached denial hides nothing behind a DNAME, CNAME or delegation") {
    Example world(NSEC_AND_NSEC3, "www A 192.0.2.1\n old DNAME example.\n alias CNAME www");
    world.add_zone("unsigned.example.", "@ A 192.0.2.2\n www A 192.0.2.2", unsigned_zone);
    world.add_zone("signed.example.", "@ A 192.0.2.3\n www A 192.0.2.3");
    world.learn_chain({"old.example.", "unsigned.example."});

    const std::string name = GENERATE("www.old.example.", "alias.example.", "unsigned.example.",
                                      "www.unsigned.example.", "signed.example.", "www.signed.example.");
    CAPTURE(name);
    CHECK(only(world.ask(name).answer, "A").size() == 1);
}

TEST_CASE("RFC 8198 with RFC 6840 §4.4: a child's apex record does not deny its DS") {
    Example world(NSEC_AND_NSEC3);
    world.root().replace(with_ttl(world.zone.ds(), 5));
    world.learn_chain();
    REQUIRE(world.ask("example.", "MX").outcome() == "NODATA AD");
    world.wait(10s);
    CHECK(types(world.ask("example.", "DS").answer) == "DS RRSIG");
}

TEST_CASE("RFC 8198 with RFC 7646: a cached denial hides no name below a negative anchor") {
    World world({.signing = NSEC_AND_NSEC3});
    world.add_zone("corp.", "www A 192.0.2.1", unsigned_zone);
    world.distrust("corp.");
    // The root's server refers to the private zone, which the root's chain denies.
    const Records ns = world.root().get("corp.", "NS");
    const Records glue = world.root().get("ns.corp.", "A");
    world.root().remove("corp.", "NS");
    world.root().remove("ns.corp.", "A");
    forge_below(world, world.root(), "corp.", [&](Message& reply) { reply.refer(ns, glue); });

    for (int i = 0; i < 20; ++i) REQUIRE(world.ask("cor" + std::to_string(i) + ".").outcome() == "NXDOMAIN AD");
    world.ask("corp.", "DS");
    CHECK(lines(world.ask("www.corp.").answer) == Lines{"www.corp. A 192.0.2.1"});
}

TEST_CASE("RFC 8198 §5: only Secure denials are used") {
    Example world(NSEC_AND_NSEC3);
    const Records old_chain = world.zone.soa() + world.zone.chain();
    world.zone.add("new A 192.0.2.2");
    SECTION("not Bogus ones") {
        world.forge(world.zone, "missing.example.", "A", "NXDOMAIN", {}, corrupted(old_chain));
        CHECK(world.ask("missing.example.", "A", checking_disabled).rcode == "NXDOMAIN");
    }
    SECTION("not Insecure ones") {
        world.root().remove("example.", "DS");
        world.forge(world.zone, "missing.example.", "A", "NXDOMAIN", {}, old_chain);
        CHECK(world.ask("missing.example.").outcome() == "NXDOMAIN");
    }
    CHECK(lines(world.ask("new.example.").answer) == Lines{"new.example. A 192.0.2.2"});
}

TEST_CASE("RFC 8020 §2: names below a name error are denied only if it was validated") {
    const Signing signing = GENERATE(Signing::Nsec, Signing::Nsec3, Signing::None);
    Example world(signing);
    REQUIRE(world.ask("missing.example.").rcode == "NXDOMAIN");
    world.zone.add("www.missing A 192.0.2.2");
    CHECK(world.ask("www.missing.example.").outcome() == (signing == Signing::None ? "NOERROR" : "NXDOMAIN AD"));
}

TEST_CASE("RFC 8198 §5.1, §5.2: an apex's record denies types there, though no referral has shown the apex") {
    Example world(Signing::Nsec);
    world.add_zone("child.example.", "www A 192.0.2.2",
                   {.signing = NSEC_AND_NSEC3, .servers = world.zone.options().servers});
    REQUIRE(world.ask("child.example.", "MX").outcome() == "NODATA AD");
    world.forget_traffic();
    CHECK(world.ask("child.example.", "TXT").outcome() == "NODATA AD");
    CHECK(world.traffic().empty());
}

TEST_CASE("RFC 8198 §5.3: a wildcard's signature stands in for the NSEC3 of its closest encloser") {
    const Signing signing = GENERATE(Signing::Nsec3, Signing::OptOut);
    Example world(signing, "*.wild A 192.0.2.1\n a.own.wild A 192.0.2.2\n" + numbered(1, 9, "h{0} A 192.0.2.3"));
    world.settings.qname_minimisation = false;
    const auto name = [](int number) { return "n" + std::to_string(number) + ".wild.example."; };
    int first = 0;
    while (world.zone.covering(name(first)) == world.zone.matching("wild.example.")) ++first;
    int second = first + 1;
    while (world.zone.covering(name(second)) != world.zone.covering(name(first))) ++second;

    world.ask(name(first));
    world.forget_traffic();
    const Reply reply = world.ask("deep." + name(second));
    CHECK(lines(reply.answer) == Lines{"deep." + name(second) + " A 192.0.2.1"});
    CHECK(lines(reply.authority) == lines(world.zone.covering(name(second))));
    CHECK(reply.has(AD) == (signing == Signing::Nsec3));
    CHECK(world.traffic().empty() == (signing == Signing::Nsec3));
    CHECK(world.ask("b.own.wild.example.").rcode == "NXDOMAIN");
}
