// Queries that are sloppy, faulty or without RD, and what a server owes each (RFC 8906 §8).
#include "dns/text/presentation.hpp"
#include "policy/policy.hpp"
#include "tests/dns/scratch.hpp"
#include "tests/resolver/story.hpp"

namespace {

const Manner without_rd{.flags = 0};
constexpr std::size_t qdcount_at = 5, arcount_at = 11, header_size = 12, opt_size = 11;

struct Office : World {
    Office() {
        add_zone("example.", "www A 192.0.2.1\n ads A 192.0.2.2");
        policy::Inputs inputs;
        for (const dns::ZoneRecord& entry :
             dns::parse_zone("nas.lan. A 10.0.0.1\nfiles.lan. CNAME nas.lan.\nweb.lan. CNAME www.example."))
            REQUIRE(inputs.local.add(entry.record) == "");
        inputs.files.push_back({.kind = policy::Source::Kind::List, .file = scratch.write("ads.txt", "ads.example")});
        settings.policy = std::make_shared<const policy::Policy>(inputs);
    }
    Wire ordinary() { return query("www.example.").encode(); }

    dns::test::Scratch scratch;
};

void insert(Wire& wire, std::size_t at, const Wire& octets) {
    wire.insert(wire.begin() + static_cast<std::ptrdiff_t>(at), octets.begin(), octets.end());
}

}  // namespace

TEST_CASE("Octets after a query's last record are ignored") {
    Office world;
    const Manner manner{.edns = ON_AND_OFF ? std::optional(Edns{}) : std::nullopt,
                        .protocol = GENERATE(Protocol::Udp, Protocol::Tcp)};
    Wire wire = world.query("www.example.", "A", manner).encode();
    wire.resize(wire.size() + GENERATE(1U, 2U, 300U), 0xC0);
    for (int i = 0; i < 4; ++i) {
        const Reply reply = world.ask(wire, manner);
        CHECK(lines(reply.answer) == Lines{"www.example. A 192.0.2.1"});
        CHECK(reply.edns.has_value() == manner.edns.has_value());
    }
}

TEST_CASE("A query without RD gets what the operator has set, and nothing from the cache") {
    Office world;
    for (int i = 0; i < 4; ++i) {
        REQUIRE(world.ask("web.lan.").answer.size() == 3);
        REQUIRE(world.ask("www.example.").outcome() == "NOERROR AD");
    }
    world.forget_traffic();
    for (int i = 0; i < 4; ++i) {
        const Reply local = world.ask("files.lan.", "A", without_rd);
        CHECK(lines(local.answer) == Lines{"files.lan. CNAME nas.lan.", "nas.lan. A 10.0.0.1"});
        CHECK((local.has(AA) && !local.has(RD)));
        CHECK(world.ask("nas.lan.", "MX", without_rd).outcome() == "NODATA");
        CHECK(lines(world.ask("localhost.", "A", without_rd).answer) == Lines{"localhost. A 127.0.0.1"});
        CHECK(world.ask("a.invalid.", "A", without_rd).outcome() == "NXDOMAIN");
        CHECK(world.ask("ads.example.", "A", without_rd).outcome() == "NXDOMAIN blocked");

        CHECK(world.ask("www.example.", "A", without_rd).outcome() == "REFUSED recursion-not-desired");
        const Reply alias = world.ask("web.lan.", "A", without_rd);
        CHECK(alias.outcome() == "NOERROR");
        CHECK(lines(alias.answer) == Lines{"web.lan. CNAME www.example."});
    }
    CHECK(world.ask("nas.lan.", "A", {.flags = 0, .client = "198.51.100.1"}).outcome() == "REFUSED client-prohibited");
    CHECK(world.traffic().empty());
    CHECK(world.ask("web.lan.").answer.size() == 3);
}

TEST_CASE("RFC 9824 §3.5: a query for NXNAME is a format error, and goes no further") {
    Office world;
    CHECK(world.ask("www.example.", "TYPE128").rcode == "FORMERR");
    CHECK(world.ask("www.example.", "TYPE129").rcode == "NOTIMP");
    CHECK(world.traffic().empty());
}

TEST_CASE("RFC 6891 §6.1.1: an error has an OPT if the query's can be found") {
    const bool is_update = ON_AND_OFF;  // Catch2 misreads a generator that follows a section
    Office world;
    Wire wire = world.ordinary();
    const std::size_t opt_at = wire.size() - opt_size;
    SECTION("two questions") {
        wire[qdcount_at] = 2;
        insert(wire, opt_at, {0xC0, header_size, 0, 28, 0, 1});
    }
    SECTION("a name that points at itself") {
        wire.erase(wire.begin() + header_size, wire.end() - opt_size - 4);
        insert(wire, header_size, {0xC0, header_size});
    }
    SECTION("a name of more than 255 octets") {
        for (int label = 0; label < 130; ++label) insert(wire, header_size, {1, 'a'});
    }
    SECTION("many records") {
        wire[arcount_at] = 21;
        for (int record = 0; record < 20; ++record) insert(wire, opt_at, {0, 0, 10, 0, 1, 0, 0, 0, 0, 0, 0});
    }
    SECTION("an OPT that is cut short") {
        wire.back() = 9;
    }
    if (is_update) wire[2] = 5 << 3;
    const Reply reply = world.ask(wire);
    CHECK(reply.rcode == (is_update ? "NOTIMP" : "FORMERR"));
    REQUIRE(reply.edns);
    CHECK(reply.edns->dnssec_ok);
}

TEST_CASE("RFC 6891 §7: an error has no OPT if the query had none") {
    Office world;
    Wire wire = world.query("www.example.", "A", {.edns = std::nullopt}).encode();
    wire[GENERATE(qdcount_at, arcount_at)] = 2;
    const Reply reply = world.ask(wire);
    CHECK(reply.rcode == "FORMERR");
    CHECK(!reply.edns);
}

TEST_CASE("RFC 8906 §8: unknown flags and options are neither minded nor echoed") {
    Office world;
    const std::uint8_t version = GENERATE(std::uint8_t{0}, std::uint8_t{1});
    Wire wire = world.query("www.example.", "A", {.edns = Edns{.version = version, .options = {{100, {}}}}}).encode();
    constexpr std::uint8_t z_bit = 0x40;
    wire[3] |= z_bit;
    wire[wire.size() - 7] |= z_bit;  // among the OPT's flags
    for (int i = 0; i < 4; ++i) {
        const Reply reply = world.ask(wire);
        REQUIRE(reply.edns);
        CHECK(reply.answer.empty() == (version == 1));
        CHECK((reply.edns->version == 0 && reply.edns->dnssec_ok && reply.edns->options.empty()));
        CHECK((reply.wire[3] & z_bit) == 0);
        CHECK(reply.wire[reply.wire.size() - 3] == 0);
        CHECK(reply.wire[reply.wire.size() - 6] == version);  // the upper bits of BADVERS
    }
}
