// RFC 9824 and RFC 4470: denials that an online signer makes for one question.
#include "tests/resolver/story.hpp"

namespace {

// The hash of the name in base 32, plus a small number.
std::string hash_plus(const std::string& name, int offset) {
    const std::string digits = "0123456789abcdefghijklmnopqrstuv";
    std::string hash = lower(nsec3_hash(name, 0, "-"));
    for (auto digit = hash.rbegin(); digit != hash.rend(); ++digit) {
        const int sum = static_cast<int>(digits.find(*digit)) + offset + 32;
        *digit = digits.at(static_cast<std::size_t>(sum % 32));
        offset = sum / 32 - 1;
    }
    return hash;
}

std::string nsec3(const std::string& name, int from, int to, const std::string& types = "") {
    return hash_plus(name, from) + " NSEC3 1 0 0 - " + hash_plus(name, to) + " " + types;
}

std::vector<std::string> records_for_www(const std::string& types) {
    std::vector<std::string> records;
    for (const char* next : {"www", "\\000.www", "www\\000", "www!", "aaa", "elsewhere."})
        records.push_back("www NSEC "s + next + " " + types + " NSEC");
    for (const int span : {0, 1, 2}) records.push_back(nsec3("www.example.", 0, span, types));
    return records;
}

}  // namespace

TEST_CASE("RFC 9824 §3.2, §4: a record made on the fly answers its own question, and no other") {
    const std::string record = GENERATE(from_range(records_for_www("TXT RRSIG")));  // it wrongly lacks A
    CAPTURE(record);
    World world;
    const Zone& zone = world.add_zone("example.", "www A 192.0.2.1");
    world.forge(zone, "www.example.", "AAAA", "NOERROR", {}, zone.soa() + zone.sign(record));
    CHECK(world.ask("www.example.", "AAAA").outcome() == "NODATA AD");
    CHECK(world.ask("www.example.").outcome() == "NOERROR AD");
}

TEST_CASE("RFC 9824 §3.2, §4: such a record cannot be replayed to deny another name") {
    const std::string record = GENERATE(from_range(records_for_www("A RRSIG")));
    CAPTURE(record);
    World world;
    const bool is_hashed = record.find("NSEC3") != std::string::npos;
    const Zone& zone = world.add_zone("example.", "www A 192.0.2.1\n zzz A 192.0.2.2",
                                      {.signing = is_hashed ? Signing::Nsec3 : Signing::Nsec});
    const Records apex = is_hashed ? zone.sign(nsec3("example.", 0, 1, "NS SOA")) : zone.matching("example.");
    world.forge(zone, "zzz.example.", "A", "NXDOMAIN", {}, zone.soa() + apex + zone.sign(record));
    CHECK(world.ask("zzz.example.").outcome() == "SERVFAIL denial-incomplete");
}

TEST_CASE("RFC 9824 §6: an apex's record that points to itself denies no name from the cache") {
    World world;
    const Zone& zone = world.add_zone("example.", "www A 192.0.2.1");
    const std::string record = GENERATE("@ NSEC @ NS SOA RRSIG NSEC"s, nsec3("example.", 0, 0, "NS SOA RRSIG"));
    world.forge(zone, "example.", "AAAA", "NOERROR", {}, zone.soa() + zone.sign(record));
    CHECK(world.ask("example.", "AAAA").outcome() == "NODATA AD");
    CHECK(world.ask("www.example.").outcome() == "NOERROR AD");
}

TEST_CASE("RFC 4034 §4.1.1: the one record of a zone with one name denies all others") {
    World world;
    const Zone& zone = world.add_zone("example.", "", {.signing = NSEC_AND_NSEC3, .servers = {{.name = "server."}}});
    REQUIRE(without(zone.chain(), "RRSIG").size() == 1);
    CHECK(world.ask("missing.example.").outcome() == "NXDOMAIN AD");
}

TEST_CASE("RFC 9824 §6: a name error by minimal covers (RFC 4470) denies no name below it") {
    World world;
    world.settings.qname_minimisation = false;
    const Zone& zone = world.add_zone("example.", "www.b A 192.0.2.1");
    const Lines records =
        GENERATE(Lines{"a\\255 NSEC b\\000 RRSIG NSEC", "\\041\\255 NSEC *\\000 RRSIG NSEC"},
                 Lines{nsec3("example.", 0, 1, "NS SOA"), nsec3("b.example.", -1, 1), nsec3("*.example.", -1, 1)});
    Records proof = zone.soa();
    for (const std::string& record : records) proof += zone.sign(record);
    world.forge(zone, "b.example.", "A", "NXDOMAIN", {}, proof);
    CHECK(world.ask("b.example.").outcome() == "NXDOMAIN AD");
    CHECK(world.ask("www.b.example.").outcome() == "NOERROR AD");
}
