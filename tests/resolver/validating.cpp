// Validation by RFC 4033 to 4035 and RFC 5155: what is Secure, what is Insecure, and the forgeries that are Bogus.
#include "tests/resolver/story.hpp"

namespace {

struct Example : World {
    explicit Example(const ZoneOptions& options = {})
        : zone(add_zone("example.", R"(www A 192.0.2.1
                                       *.wild A 192.0.2.2
                                       own.wild A 192.0.2.3
                                       a.empty.wild A 192.0.2.4)",
                        options)) {}
    Reply ask_www() { return ask("www.example."); }
    // The outcome of a denial that comes with these records and the SOA.
    std::string denied(const std::string& name, const std::string& rcode, const Records& proof) {
        settings.qname_minimisation = false;
        forge(zone, name, "A", rcode, {}, zone.soa() + proof);
        return ask(name).outcome();
    }
    Zone& zone;
};

// A signed chain record from `owner` to `next`, which the zone's real chain need not hold.
Records link(const Zone& signer, const std::string& owner, const std::string& next) {
    return signer.sign(owner + " 300 NSEC " + next + " A RRSIG NSEC");
}

}  // namespace

TEST_CASE("Every algorithm and digest validates, and notices a change") {
    const auto [algorithm, digest] =
        GENERATE(table<int, int>({{5, 1}, {7, 2}, {8, 4}, {10, 1}, {13, 2}, {14, 4}, {15, 1}, {16, 2}}));
    CAPTURE(algorithm, digest);
    Example world({.keys = {{.algorithm = algorithm, .digests = {digest}}}});
    CHECK(world.ask_www().outcome() == "NOERROR AD");

    world.tamper(world.zone, "own.wild.example.", "A", [](Message& reply) { reply.answer[0].data = "203.0.113.66"; });
    const Reply reply = world.ask("own.wild.example.");
    CHECK(reply.outcome() == "SERVFAIL signature-invalid");
    CHECK(reply.ede().code == 6);
    CHECK(reply.answer.empty());
    CHECK_THAT(reply.ede().text, Catch::Contains("zone example.") && Catch::Contains("own.wild.example. A") &&
                                     Catch::Contains(world.zone.address()));
}

TEST_CASE("A zone signed only by a disabled algorithm is Insecure, never Bogus") {
    Example world({.keys = {{.algorithm = 5}}});
    world.settings.disabled_algorithms.set(5);
    const Reply reply = world.ask_www();
    CHECK(reply.outcome() == "NOERROR unsupported-algorithm");
    CHECK(reply.ede().code == 1);
}

TEST_CASE("Replies are counted by their status") {
    Example world;
    world.add_zone("unsigned.", "", unsigned_zone);
    world.add_zone("expired.", "", {.validity = {.expiration = start_time - 1}});
    for (const char* name :
         {"ns.example.", "ns.example.", "ns.example.", "ns.unsigned.", "ns.unsigned.", "ns.expired."}) {
        world.ask(name);
    }
    CHECK(world.counters().queries.value() == 6);
    CHECK(world.counters().secure.value() == 3);
    CHECK(world.counters().insecure.value() == 2);
    CHECK(world.counters().bogus.value() == 1);
    CHECK(world.counters().upstream_queries.value() == world.traffic().size());
}

TEST_CASE("RFC 4035 §5.2: a zone's keys must be tied to its DS") {
    Example world;
    std::string expected;
    SECTION("another key") {
        world.root().replace({Key("example.", {}, 99).ds()});
        expected = "keys-do-not-match-ds";
    }
    SECTION("no keys") {
        world.zone.remove("example.", "DNSKEY");
        expected = "keys-missing";
    }
    SECTION("an added key") {
        world.tamper(world.zone, "example.", "DNSKEY",
                     [](Message& reply) { reply.answer += {Key("example.", {}, 99).dnskey()}; });
        expected = "signature-invalid";
    }
    SECTION("unsigned keys") {
        world.tamper(world.zone, "example.", "DNSKEY", strip_signatures);
        expected = "signature-missing";
    }
    CHECK(world.ask_www().outcome() == "SERVFAIL " + expected);
}

TEST_CASE("RFC 4509 §3: a SHA-1 digest does not count beside a stronger one of the same key") {
    Example world({.keys = {{.digests = {1, 2}}}});
    CHECK(world.ask_www().outcome() == "NOERROR AD");

    world.restart();
    Records ds = world.zone.ds();
    ds[1].set_field(3, std::string(64, 'a'));
    world.root().replace(ds);
    CHECK(world.ask_www().outcome() == "SERVFAIL keys-do-not-match-ds");
}

TEST_CASE("RFC 4035 §5.2: a key without the Zone Key flag, or a revoked one, is no entry point") {
    CHECK(Example({.keys = {{.flags = 1}}}).ask_www().outcome() == "SERVFAIL key-not-for-zone");
    CHECK(Example({.keys = {{.flags = 257 + 128}}}).ask_www().outcome() == "SERVFAIL keys-do-not-match-ds");
}

TEST_CASE("RFC 4035 §5.2: zones below an unsigned delegation are Insecure, signed or not") {
    Example world({.signing = GENERATE(Signing::Nsec, Signing::Nsec3, Signing::OptOut)});
    world.settings.qname_minimisation = ON_AND_OFF;
    world.add_zone("a.b.example.", "www A 192.0.2.5", unsigned_zone);
    world.add_zone("signed.a.b.example.", "www A 192.0.2.6");
    CHECK(world.ask("www.signed.a.b.example.").outcome() == "NOERROR");
    CHECK(world.ask("www.a.b.example.").outcome() == "NOERROR");
    CHECK(world.ask("missing.a.b.example.").outcome() == "NXDOMAIN");
    CHECK(world.ask("b.example.").rcode == "NOERROR");
}

TEST_CASE("RFC 4035 §5.2: parent and child may share a server, which hides the cut") {
    Example world({.signing = GENERATE(Signing::Nsec, Signing::Nsec3, Signing::OptOut)});
    world.settings.qname_minimisation = ON_AND_OFF;
    const Signing signing = SIGNED_OR_NOT;
    const std::vector<NameServer> same{{"ns.example.", world.zone.address()}};
    world.add_zone("a.b.example.", "www A 192.0.2.5\n up CNAME www.example.", {.signing = signing, .servers = same});
    world.add_zone("c.a.b.example.", "www A 192.0.2.6", {.servers = same});
    world.add_zone("d.a.b.example.", "www A 192.0.2.7");

    const auto [name, type, rcode] = GENERATE(table<std::string, std::string, std::string>({
        {"www.a.b.example.", "A", "NOERROR"},
        {"up.a.b.example.", "A", "NOERROR"},
        {"a.b.example.", "MX", "NODATA"},
        {"missing.a.b.example.", "A", "NXDOMAIN"},
        {"www.c.a.b.example.", "A", "NOERROR"},
        {"c.a.b.example.", "DS", "NOERROR"},
        {"www.d.a.b.example.", "A", "NOERROR"},
    }));
    CAPTURE(name, signing);
    CHECK(world.ask(name, type).outcome() == (signing == Signing::None ? rcode : rcode + " AD"));
}

TEST_CASE("RFC 4035 §5.3.1: a signature holds only between its two times") {
    const Reply expired = Example({.validity = {.expiration = start_time - 1}}).ask_www();
    CHECK(expired.outcome() == "SERVFAIL signature-expired");
    CHECK(expired.ede().code == 7);
    CHECK(expired.says("2029-12-31 23:59:59"));
    CHECK(Example({.validity = {.inception = start_time + 61}}).ask_www().outcome() ==
          "SERVFAIL signature-not-yet-valid");
    CHECK(Example({.validity = {start_time, start_time}}).ask_www().outcome() == "NOERROR AD");
}

TEST_CASE("RFC 4035 §5.3.1: only the zone that holds the data may sign it") {
    Example world;
    const Zone& sibling = world.add_zone("sibling.");
    const Zone& unsigned_child = world.add_zone("child.example.", "", unsigned_zone);
    Records forged = parse("www.example. A 203.0.113.66");
    SECTION("not nobody") {}
    SECTION("not a sibling") {
        forged = sibling.sign(forged);
    }
    SECTION("not the parent") {
        forged = world.root().sign(forged);
    }
    SECTION("not an unsigned zone below") {
        forged.push_back(Key(unsigned_child.apex(), {}, 1).sign(forged));
    }
    SECTION("not the name itself") {
        forged.push_back(Key("www.example.", {}, 1).sign(forged));
    }
    world.forge(world.zone, "www.example.", "A", "NOERROR", forged);
    CHECK(world.ask_www().outcome() == "SERVFAIL signature-missing");
}

TEST_CASE("RFC 4035 §5.3.1: a wildcard above the signer's zone signs nothing") {
    Example world({.signing = NSEC_AND_NSEC3});
    const Records forged = renamed(world.zone.sign(parse("*. A 203.0.113.66")), "missing.example.");
    world.forge(world.zone, "missing.example.", "A", "NOERROR", forged, world.zone.chain());
    CHECK(world.ask("missing.example.").outcome() == "SERVFAIL signature-labels");
}

TEST_CASE("RFC 4035 §5.3.3: the TTL is held to the original TTL and to the signature's life") {
    Example raised;
    raised.tamper(raised.zone, "www.example.", "A", [](Message& reply) { reply.answer = with_ttl(reply.answer, day); });
    CHECK(raised.ask_www().answer.at(0).ttl == hour);

    Example ending({.validity = {.expiration = start_time + 100}});
    for (int i = 0; i < 6; ++i) CHECK(ending.ask_www().answer.at(0).ttl == 100);
    ending.wait(101s);
    CHECK(ending.ask_www().outcome() == "SERVFAIL signature-expired");
}

TEST_CASE("RFC 4035 §5.4, RFC 5155 §8: each kind of honest answer is Secure, and comes with its proof") {
    Example world({.signing = NSEC_AND_NSEC3, .iterations = 3, .salt = "beef"});
    world.settings.qname_minimisation = ON_AND_OFF;
    const auto [name, type, outcome] = GENERATE(table<std::string, std::string, std::string>({
        {"missing.example.", "A", "NXDOMAIN AD"},
        {"zzz.example.", "A", "NXDOMAIN AD"},
        {"a.b.www.example.", "A", "NXDOMAIN AD"},
        {"b.empty.wild.example.", "A", "NXDOMAIN AD"},
        {"www.example.", "MX", "NODATA AD"},
        {"www.example.", "DS", "NODATA AD"},
        {"wild.example.", "A", "NODATA AD"},
        {"a.wild.example.", "MX", "NODATA AD"},
        {"a.b.wild.example.", "A", "NOERROR AD"},
        {"*.wild.example.", "A", "NOERROR AD"},
    }));
    CAPTURE(name, type);
    Authority server;
    server.serve(world.zone);
    const Message truth = server.answer(world.query(name, type));
    for (int round = 0; round < 2; ++round) {
        const Reply reply = world.ask(name, type);
        CHECK(reply.outcome() == outcome);
        CHECK(lines(reply.answer) == lines(truth.answer));
        CHECK_THAT(lines(reply.authority), Catch::UnorderedEquals(lines(truth.authority)));
        CHECK(reply.authority.size() == truth.authority.size());
    }
}

TEST_CASE("RFC 4035 §5.4, RFC 5155 §8: no choice of genuine records denies what exists") {
    Example world({.signing = NSEC_AND_NSEC3});
    const auto [name, rcode, cause] = GENERATE(table<std::string, std::string, std::string>({
        {"www.example.", "NXDOMAIN", "denial-of-existing-type"},
        {"www.example.", "NOERROR", "denial-of-existing-type"},
        {"a.wild.example.", "NXDOMAIN", "denial-of-existing-type"},
        {"a.wild.example.", "NOERROR", "denial-of-existing-type"},
        {"missing.example.", "NOERROR", "denial-wrong-rcode"},
    }));
    CHECK(world.denied(name, rcode, world.zone.chain()) == "SERVFAIL " + cause);
}

TEST_CASE("RFC 4035 §5.4, RFC 5155 §8: a denial with a part left out is Bogus") {
    Example world({.signing = NSEC_AND_NSEC3});
    const auto chain_without = [&](const std::string& name) {
        Records rest = world.zone.chain();
        const std::string owner = world.zone.covering(name).at(0).owner;
        std::erase_if(rest, [&](const Record& record) { return record.owner == owner; });
        return rest;
    };
    SECTION("everything") {
        CHECK(world.denied("www.example.", "NXDOMAIN", {}) == "SERVFAIL denial-missing");
    }
    SECTION("the signatures") {
        const Records bare = without(world.zone.chain(), "RRSIG");
        CHECK(world.denied("missing.example.", "NXDOMAIN", bare) == "SERVFAIL denial-missing");
    }
    SECTION("the name") {
        CHECK(world.denied("www.example.", "NXDOMAIN", chain_without("www.example.")) == "SERVFAIL denial-incomplete");
    }
    SECTION("the wildcard") {
        CHECK(world.denied("x.wild.example.", "NXDOMAIN", chain_without("*.wild.example.")) ==
              "SERVFAIL denial-ignores-wildcard");
    }
}

TEST_CASE("RFC 4035 §5.3.4, RFC 5155 §8.8: a wildcard stands in only for names that are proven absent") {
    Example world({.signing = NSEC_AND_NSEC3});
    world.settings.qname_minimisation = false;
    world.zone.add("alias CNAME own.wild");
    const auto expand = [&](const std::string& name) { return renamed(world.zone.get("*.wild.example.", "A"), name); };
    SECTION("not with no proof") {
        world.forge(world.zone, "a.wild.example.", "A", "NOERROR", expand("a.wild.example."));
        CHECK(world.ask("a.wild.example.").outcome() == "SERVFAIL expansion-unproven");
    }
    SECTION("not for a name that exists, or has a closer encloser") {
        const std::string name = GENERATE("own.wild.example.", "empty.wild.example.", "b.empty.wild.example.");
        world.forge(world.zone, name, "A", "NOERROR", expand(name), world.zone.chain());
        CHECK(world.ask(name).outcome() == "SERVFAIL expansion-unproven");
    }
    SECTION("not at a later step of a chain") {
        world.forge(world.zone, "alias.example.", "A", "NOERROR",
                    world.zone.get("alias.example.", "CNAME") + expand("own.wild.example."), world.zone.chain());
        world.forge(world.zone, "own.wild.example.", "A", "NOERROR", expand("own.wild.example."), world.zone.chain());
        CHECK(world.ask("alias.example.").outcome() == "SERVFAIL expansion-unproven");
    }
}

TEST_CASE("A wildcard's own NSEC denies nothing under another name") {
    Example world;
    world.zone.add("*.wild2 TXT hello\n www.wild2 A 192.0.2.5");
    const Records moved = renamed(world.zone.matching("*.wild2.example."), "a.wild2.example.");
    world.zone.add("a.wild2 A 192.0.2.6");
    CHECK(world.denied("a.wild2.example.", "NOERROR", moved) == "SERVFAIL denial-incomplete");
}

TEST_CASE("An expansion expires together with its proof") {
    Example world({.signing = NSEC_AND_NSEC3});
    CHECK(lines(world.ask("a.wild.example.").answer) == Lines{"a.wild.example. A 192.0.2.2"});
    world.zone.add("a.wild A 192.0.2.9");
    world.wait(301s);
    CHECK(lines(world.ask("a.wild.example.").answer) == Lines{"a.wild.example. A 192.0.2.9"});
}

TEST_CASE("A signed CNAME chain through wildcards has every step's proof") {
    Example world({.signing = NSEC_AND_NSEC3});
    const Zone& other = world.add_zone("other.", "* CNAME a.wild.example.");
    for (int round = 0; round < 2; ++round) {
        const Reply reply = world.ask("www.other.");
        CHECK(reply.outcome() == "NOERROR AD");
        CHECK_THAT(lines(reply.authority), Catch::UnorderedEquals(lines(other.covering("www.other.") +
                                                                        world.zone.covering("a.wild.example."))));
    }
}

TEST_CASE("Every part of a denial is tied to the zone that signed it") {
    SECTION("an NSEC whose next name is outside the zone") {
        Example world;
        CHECK(world.denied("www.example.", "NXDOMAIN", link(world.zone, "example.", "zzz.")) ==
              "SERVFAIL denial-incomplete");
    }
    SECTION("an NSEC3 whose owner is not directly below the signer") {
        Example world({.signing = Signing::Nsec3});
        Records proof;
        for (Record record : only(world.zone.chain(), "NSEC3")) {
            record.owner = record.owner.substr(0, 32) + ".wild.example.";
            proof += world.zone.sign(Records{record});
        }
        CHECK(world.denied("missing.example.", "NXDOMAIN", proof) == "SERVFAIL denial-missing");
    }
    SECTION("one half from a sibling") {
        Example world;
        const Zone& sibling = world.add_zone("sibling.");
        const Records proof = world.zone.matching("example.") + link(sibling, "w.example.", "x.example.");
        CHECK(world.denied("www.example.", "NXDOMAIN", proof) == "SERVFAIL denial-incomplete");
    }
    SECTION("a child's last NSEC, which wraps around") {
        Example world;
        const Zone& child = world.add_zone("child.example.");
        CHECK(world.denied("www.example.", "NXDOMAIN", world.zone.matching("example.") + child.chain()) ==
              "SERVFAIL denial-incomplete");
    }
}

TEST_CASE("RFC 5155 §8.1, §8.2: NSEC3 records with an unknown hash or flag are ignored") {
    Example world({.signing = Signing::Nsec3});
    const std::size_t field = GENERATE(0U, 1U);
    Records proof;
    for (Record record : only(world.zone.chain(), "NSEC3")) {
        record.set_field(field, "2");
        proof += world.zone.sign(Records{record});
    }
    CHECK(world.denied("missing.example.", "NXDOMAIN", proof) == "SERVFAIL denial-missing");
}

TEST_CASE("RFC 5155 §9.2: an answer that rests on an opt-out span has no AD") {
    Example world({.signing = Signing::OptOut});
    world.add_zone("unsigned.example.", "", unsigned_zone);
    CHECK(world.ask("missing.example.").outcome() == "NXDOMAIN");
    CHECK(world.ask("a.wild.example.").outcome() == "NOERROR");
    CHECK(world.ask("a.wild.example.", "MX").outcome() == "NODATA");
    CHECK(world.ask("unsigned.example.", "DS").outcome() == "NODATA");
    CHECK(world.ask("www.example.", "MX").outcome() == "NODATA AD");
    CHECK(world.ask_www().outcome() == "NOERROR AD");
}

TEST_CASE("RFC 4035 §3.2.1: without DO, DNSSEC records come only when asked for by type") {
    Example world;
    CHECK(world.ask("a.wild.example.", "A", without_dnssec).authority.empty());
    CHECK(types(world.ask("missing.example.", "A", without_dnssec).authority) == "SOA");
    for (const char* type : {"DNSKEY", "DS", "NSEC"}) {
        CHECK(types(world.ask("example.", type, without_dnssec).answer) == type);
    }
    const Reply signatures = world.ask("www.example.", "RRSIG", without_dnssec);
    CHECK(signatures.outcome() == "NOERROR");
    CHECK(types(signatures.answer) == "RRSIG");
}

TEST_CASE("When one server's data is Bogus, another server is tried") {
    Example world({.servers = {{"a.example."}, {"b.example."}}});
    const std::string type = GENERATE("A", "DNSKEY");
    std::string broken;
    world.intercept(world.zone, [&](Exchange& exchange) {
        if (exchange.query.type != type) return;
        if (broken.empty()) broken = exchange.server;
        if (exchange.server == broken) strip_signatures(exchange.reply);
    });
    CHECK(world.ask_www().outcome() == "NOERROR AD");
}

TEST_CASE("Bogus data does not displace validated data") {
    Example world;
    world.zone.add("alias CNAME www");
    REQUIRE(world.ask_www().outcome() == "NOERROR AD");
    const Records forged = parse("www.example. A 203.0.113.66");
    world.forge(world.zone, "alias.example.", "A", "NOERROR", world.zone.get("alias.example.", "CNAME") + forged);
    world.forge(world.zone, "www.example.", "ANY", "NOERROR", forged);
    world.ask("alias.example.", "A", checking_disabled);
    world.ask("www.example.", "ANY", checking_disabled);

    const Reply reply = world.ask_www();
    CHECK(reply.outcome() == "NOERROR AD");
    CHECK(lines(reply.answer) == Lines{"www.example. A 192.0.2.1"});
}

TEST_CASE("A signed DNAME with unsigned NS in authority leads into an unsigned zone") {
    Example world;
    world.zone.add("old DNAME child.example.");
    world.add_zone("child.example.", "www A 192.0.2.5", unsigned_zone);
    const Reply reply = world.ask("www.old.example.");
    CHECK(reply.outcome() == "NOERROR");
    CHECK(types(reply.answer) == "DNAME RRSIG CNAME A");
}

TEST_CASE("A signed CNAME leads into an unsigned zone on the same server, which has only a SOA to show") {
    Example world;
    world.zone.add("alias CNAME missing.unsigned.");
    world.add_zone("unsigned.", "", {.signing = Signing::None, .servers = {{.address = world.zone.address()}}});
    const Reply reply = world.ask("alias.example.");
    CHECK(reply.outcome() == "NXDOMAIN");
    CHECK(types(reply.answer) == "CNAME RRSIG");
}

TEST_CASE("Below an unsigned and lame middle zone, a signed leaf that answers its own DS query is Insecure") {
    Example world;
    const Zone& middle = world.add_zone("middle.example.", "", unsigned_zone);
    world.add_zone("leaf.middle.example.", "www A 192.0.2.5", {.servers = {{.address = middle.address()}}});
    world.intercept(middle, [](Exchange& exchange) { exchange.reply.rewrite("REFUSED"); });
    CHECK(world.ask("www.leaf.middle.example.").outcome() == "NOERROR");
}

TEST_CASE("When a CNAME leads into another signed zone, that zone's DS is asked of its parent") {
    Example world;
    world.zone.add("alias CNAME www.other.");
    const Zone& other = world.add_zone("other.", "www A 192.0.2.5", {.servers = {{.address = world.zone.address()}}});
    world.intercept(world.root(),
                    [](Exchange& exchange) { exchange.reply.authority = without(exchange.reply.authority, "DS"); });
    CHECK(world.ask("alias.example.").outcome() == "NOERROR AD");
    CHECK_THAT(world.asked(world.root()), Catch::VectorContains("other. DS"s));
    CHECK_THAT(world.asked(other), !Catch::VectorContains("other. DS"s));
}

TEST_CASE("A referral's DS spares a query for it") {
    Example world;
    CHECK(world.ask_www().outcome() == "NOERROR AD");
    CHECK(world.times_asked("example.", "DS") == 0);
}

TEST_CASE("With the clock years behind, the EDE blames it, and the failure goes when the time steps") {
    Example world;
    const std::int64_t years = 10LL * 365 * day;
    world.step_clock(-years);
    const Reply reply = world.ask_www();
    CHECK(reply.outcome() == "SERVFAIL signature-not-yet-valid");
    CHECK(reply.says("clock"));
    CHECK(std::ranges::any_of(world.log(), [](const std::string& line) { return line.find("clock") != line.npos; }));

    world.step_clock(years);
    CHECK(world.ask_www().outcome() == "NOERROR AD");
}

TEST_CASE("The root's keys come over TCP when a revoked key's signature makes them too large") {
    std::vector<KeyOptions> keys(4, {.algorithm = 8, .signs = Signs::Keys, .digests = {}});
    keys[0].flags = 257 + 128;
    keys.emplace_back();
    World world({.keys = keys});
    CHECK(world.ask("missing.").outcome() == "NXDOMAIN AD");
    CHECK(world.times_asked(".", "DNSKEY") == 2);
    CHECK(world.counters().upstream_tcp.value() == 1);
}
