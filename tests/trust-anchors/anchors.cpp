// Reading anchors in each format, and choosing among them.
#include "dns/rdata.hpp"
#include "tests/dns/scratch.hpp"
#include "tests/dns/support.hpp"
#include "trust-anchors/anchor_set.hpp"
#include "trust-anchors/formats/anchor_file.hpp"
#include "validator/keys.hpp"

using namespace rootward;
using namespace rootward::anchors;
using Catch::Contains;
using dns::test::name;

namespace {

constexpr std::uint32_t in_2030 = 1'893'456'000;
const std::string digest(64, 'A');
const std::string ed25519 = "15 l02Woi0iS8Aa25FQkUd9RMzZHJpBoRQwAQEX1SxZJA4=";

std::string fixture(const std::string& file) {
    return dns::read_text_file("trust-anchors/fixtures/" + file);
}

std::string replaced(std::string text, const std::string& old, const std::string& fresh) {
    REQUIRE_THAT(text, Contains(old));
    return text.replace(text.find(old), old.size(), fresh);
}

// "owner TYPE tag" for each.
std::string summary(const std::vector<dns::Record>& records) {
    std::string text;
    for (const auto& [owner, type, ttl, rdata] : records) {
        const std::uint16_t tag = type == dns::Type::DS ? dns::Ds(rdata).key_tag() : dns::Dnskey(rdata).key_tag();
        text += (text.empty() ? "" : ", ") + owner.text() + " " + to_text(type) + " " + std::to_string(tag);
    }
    return text;
}

// The summary, or the mistake.
std::string outcome(const std::string& text, std::uint32_t now = in_2030) {
    try {
        return summary(parse_anchors(text, now));
    } catch (const dns::TextError& error) {
        return std::to_string(error.line()) + ": " + error.what();
    }
}

std::vector<dns::Record> anchors_at(std::initializer_list<std::string> names, int tag = 1) {
    std::vector<dns::Record> records;
    for (const std::string& owner : names)
        records.push_back(dns::parse_record(owner + " DS " + std::to_string(tag) + " 8 2 " + digest));
    return records;
}

std::string tried_for(const AnchorSet& set, const std::string& asked) {
    std::string text;
    for (const Anchor* anchor : set.applicable(name(asked))) text += (text.empty() ? "" : " ") + anchor->name.text();
    return text;
}

}  // namespace

TEST_CASE("Each format gives the root's two keys, however the file was saved") {
    const auto [file, expected] = GENERATE(table<std::string, std::string>({
        {"root.key", ". DNSKEY 20326, . DNSKEY 38696"},
        {"root.ds", ". DS 20326, . DS 38696"},
        {"dig.txt", ". DNSKEY 20326, . DNSKEY 38696"},
        {"unbound.key", ". DNSKEY 20326, . DNSKEY 38696"},
        {"bind.keys", ". DNSKEY 20326, . DS 38696"},
        {"root-anchors.xml", ". DS 20326, . DS 38696"},
    }));
    INFO(file);
    std::string windows = "\xFF\xFE", indented;
    for (const char c : fixture(file)) {
        if (c == '\n') windows += {'\r', '\0'};
        windows += {c, '\0'};
        indented += c == '\n' ? "\n\t" : std::string(1, c);
    }
    const dns::test::Scratch scratch;
    for (const std::string& content :
         {fixture(file), windows, "\xEF\xBB\xBF  " + indented, fixture(file) + fixture(file)}) {
        CHECK(summary(read_anchor_file(scratch.write("anchors", content), in_2030)) == expected);
    }
}

TEST_CASE("The built-in anchors are the digests of the root's keys") {
    const std::vector<dns::Record> keys = parse_anchors(fixture("root.key"), in_2030), builtin = builtin_root_anchors();
    REQUIRE(summary(builtin) == ". DS 20326, . DS 38696");
    validator::Verifier verifier;
    for (const std::size_t i : {0, 1})
        CHECK(validator::ds_matches(dns::Ds(builtin[i].rdata), {}, dns::Dnskey(keys[i].rdata), verifier));
}

TEST_CASE("An anchor that is unusual but whole is accepted") {
    CHECK(outcome("Example.COM ds 7 rsasha256 2 " + digest) == "example.com. DS 7");
    CHECK(outcome("a. DS 7 200 2 " + digest + "\na. DS 8 8 200 AB") == "a. DS 7, a. DS 8");  // unsupported
    CHECK(outcome("a. DNSKEY 256 3 " + ed25519) == "a. DNSKEY 3612");  // the SEP bit means nothing
    CHECK(outcome("\xC2\xA0.\xC2\xA0"
                  "DS 7 8 2 " +
                  digest) == ". DS 7");  // no-break spaces
    CHECK(outcome("a. DNSKEY 257 3 " + ed25519 + " ; keytag 3613 2030-01-01") == "a. DNSKEY 3613");
    CHECK(outcome("#b. DS 1 8 2 " + digest + "\na. DS 7 8 2 " + digest) == "a. DS 7");
    CHECK(outcome("a. DNSKEY 385 3 " + ed25519 + "\na. DS 7 8 2 " + digest) == "a. DS 7");
    CHECK(outcome("trusted-keys{a 257 3 15 \"" + ed25519.substr(3) + "\";};MANAGED-KEYS{b INITIAL-DS 7 8 2 " + digest +
                  ";}") == "a. DNSKEY 3613, b. DS 7");
}

TEST_CASE("A whole RSA key of unusual size is accepted") {
    const std::shared_ptr<ldns_key> key(ldns_key_new_frm_algorithm(LDNS_SIGN_RSASHA256, 1048), ldns_key_deep_free);
    ldns_key_set_pubkey_owner(key.get(), ldns_dname_new_frm_str("a."));
    const dns::test::Ldns<ldns_rr> record(ldns_key2rr(key.get()));
    const dns::test::Ldns<char> text(ldns_rr2str(record.get()));
    CHECK(outcome(text.get()) == "a. DNSKEY " + std::to_string(ldns_calc_keytag(record.get())));
}

TEST_CASE("Only Unbound's valid and missing keys are anchors") {
    for (const char* state : {"0 [ START ]", "1 [ ADDPEND ]", "4 [ REVOKED ]", "5 [ REMOVED ]"}) {
        CHECK(outcome(replaced(fixture("unbound.key"), "2 [  VALID  ]", state)) == ". DNSKEY 20326");
    }
    CHECK(outcome("a. DNSKEY ( 257 3\n" + ed25519 + " ) ;;STATE=1 [ ADDPEND ]") ==
          "1: this key is in Unbound's state ADDPEND, and a. has no other that can be a trust anchor");
    CHECK_THAT(outcome(replaced(fixture("unbound.key"), "state=2", "state=9")),
               Catch::StartsWith("6: the key's state"));
}

TEST_CASE("IANA's keys count from validFrom until validUntil") {
    const std::string xml = fixture("root-anchors.xml");
    constexpr std::uint32_t ksk_2010_ends = 1'547'164'800, ksk_2024_starts = 1'721'260'800;
    CHECK(outcome(xml, ksk_2010_ends - 1) == ". DS 19036, . DS 20326");
    CHECK(outcome(xml, ksk_2010_ends) == ". DS 20326");
    for (const char* start : {"2024-07-18T00:00:00Z", "2024-07-18T02:30:00.000+02:30", "2024-07-17T23:00:00-01:00"}) {
        const std::string shifted = replaced(xml, "2024-07-18T00:00:00+00:00", start);
        CHECK(outcome(shifted, ksk_2024_starts - 1) == ". DS 20326");
        CHECK(outcome(shifted, ksk_2024_starts) == ". DS 20326, . DS 38696");
    }
    CHECK_THAT(outcome(xml, 0), Catch::StartsWith("4: this key is not valid before 2010-07-15") && Contains("clock"));
}

TEST_CASE("What would leave a name unvalidated is a mistake, with its line") {
    const std::string good = "good. DS 1 8 2 " + digest + "\n";
    const std::string xml = fixture("root-anchors.xml"), bind = fixture("bind.keys");
    const auto [text, complaint] = GENERATE_COPY(table<std::string, std::string>({
        {"", "0: no trust anchor found"},
        {";; connection timed out; no servers could be reached\n", "0: no trust anchor found"},
        {"trust-anchors { };", "0: no trust anchor found"},
        {good + "test. 60 IN SOA a. b. 1 2 3 4 5", "2: a trust anchor is a DS or DNSKEY record, not SOA"},
        {"20326 8 2 " + digest, "1: the line starts with \"20326\" where the owner name belongs"},
        {good + "'a. DS 1 8 2 " + digest, "2: the name \"'a.\" has a character"},
        {good + "\xE2\x80\x8B. DS 1 8 2 " + digest, "2: the owner \"\\226\\128\\139.\" is not ASCII"},
        {good + "a. DS 1 8 2 ABCD", "2: a digest of type 2 has 64 hexadecimal digits, but this one has 4"},
        {"a. DS \\# 4 000108C8", "1: the digest is missing"},
        {"a. DNSKEY 257 3 13 AQID", "1: a key of algorithm 13 has 64 octets, but this one has 3"},
        {"a. DNSKEY 257 3 8 AwEAAaz/tAm8", "1: the RSA key is cut short"},
        {fixture("root.key").substr(0, 20 + 2 * 56), "1: the RSA key is cut short"},
        {replaced(fixture("dig.txt"), "R1AkUTV74bU=", ""), "13: the key has tag"},
        {"a. DNSKEY 257 2 " + ed25519, "1: the key's protocol is 2, not 3"},
        {good + "a. DNSKEY 385 3 " + ed25519, "2: this key is revoked, and a. has no other"},
        {good + "a. DNSKEY 1 3 " + ed25519, "2: this key lacks the Zone Key flag (256), and a. has no other"},
        {"a. DS 1 8 200 " + std::string(40000, 'A'), "1: the anchors of a. are over 16384 octets"},
        {good + bind, "1: \"good.\" does not start a trust-anchors"},
        {replaced(bind, "static-ds", "static"), "12: \"static\" is not initial-key"},
        {replaced(bind, "=\";", "=\""), "10: a \";\" is missing"},
        {replaced(bind, "};", ""), "15: the text ends inside a block"},
        {replaced(bind, "*/", ""), "3: a comment is never closed"},
        {replaced(bind, "38696 8 2", "38696 8"), "13: a word is missing"},
        {replaced(bind, "C0FB2B16", ";0FB2B16"), "12: \"683D"},
        {replaced(bind, "38696", "99999"), "12: the key tag \"99999\" is not a number"},
        {"<html>Not found</html>", "1: the XML is not a <TrustAnchor>"},
        {"<TrustAnchor/>", "1: the <TrustAnchor> has no <KeyDigest>"},
        {replaced(xml, "</Zone>", ""), "24: broken XML"},
        {replaced(xml, "<Zone>.</Zone>", ""), "2: the <TrustAnchor> has no <Zone>"},
        {replaced(xml, "<KeyTag>20326</KeyTag>", ""), "10: the <KeyDigest> has no <KeyTag>"},
        {replaced(xml, "2017-02-02", "2017-02-30"), "10: \"2017-02-30T00:00:00+00:00\" is not a time"},
        {replaced(xml, "683D", "683E"), "16: the <Digest> and <KeyTag> are not those of the <PublicKey>"},
    }));
    CHECK_THAT(outcome(text), Catch::StartsWith(complaint));
}

TEST_CASE("A mistake in a file names the file") {
    const dns::test::Scratch scratch;
    const auto file = scratch.write("anchors", "\n. DS 1 8 2 AB\n");
    CHECK_THROWS_WITH(read_anchor_file(file, in_2030), Catch::StartsWith(file.string() + ":2: a digest of type 2"));
    CHECK_THROWS_AS(read_anchor_file(scratch.folder() / "absent", in_2030), dns::FileError);
}

TEST_CASE("A mutated anchor file gives anchors or an error, never nothing") {
    dns::test::Dice dice;
    for (const char* file : {"root.ds", "dig.txt", "unbound.key", "bind.keys", "root-anchors.xml"}) {
        const dns::Buffer whole = dns::test::copy(dns::as_bytes(fixture(file)));
        for (int round = 0; round < 200; ++round) {
            const std::string result = outcome(std::string(dns::as_chars(dice.mutated(whole))));
            INFO(result);
            REQUIRE_FALSE(result.empty());
            REQUIRE(std::ranges::all_of(result, [](char c) { return c >= ' ' && c <= '~'; }));
        }
    }
}

TEST_CASE("The policy chooses among nested anchors (RFC 6840 appendix C)") {
    AnchorInputs inputs{anchors_at({"example."}), anchors_at({".", "a.example.", "other."})};
    SECTION("accept any success tries all, the closest first") {
        CHECK(tried_for(AnchorSet(inputs), "www.a.example") == "a.example. example. .");
        CHECK(tried_for(AnchorSet(inputs), "example") == "example. .");
    }
    SECTION("closest encloser") {
        inputs.policy = Policy::ClosestEncloser;
        CHECK(tried_for(AnchorSet(inputs), "www.a.example") == "a.example.");
        CHECK(tried_for(AnchorSet(inputs), "ba.example") == "example.");
    }
    SECTION("by source, then the closest of that source") {
        inputs.policy = Policy::BySource;
        CHECK(tried_for(AnchorSet(inputs), "www.a.example") == "example.");
        CHECK(tried_for(AnchorSet(inputs), "other") == "other.");
        inputs.source_order = {Source::Managed, Source::Static};
        CHECK(tried_for(AnchorSet(inputs), "www.a.example") == "a.example.");
        CHECK(tried_for(AnchorSet(inputs), "example") == ".");
    }
    CHECK(tried_for(AnchorSet({anchors_at({"example."})}), "test").empty());
}

TEST_CASE("Anchors of one name add up, and duplicates do no harm") {
    AnchorInputs inputs{anchors_at({"example.", "EXAMPLE."}), anchors_at({"example."}, 2)};
    inputs.managed_records.push_back(dns::parse_record("example. DNSKEY 257 3 " + ed25519));
    const AnchorSet merged(inputs);
    REQUIRE(tried_for(merged, "example") == "example.");
    CHECK(merged.applicable(name("example"))[0]->entry_points.find(dns::Type::DS)->data().count() == 2);
    CHECK(merged.applicable(name("example"))[0]->entry_points.find(dns::Type::DNSKEY));

    inputs.policy = Policy::BySource;
    const AnchorSet apart(inputs);
    CHECK(apart.applicable(name("example"))[0]->entry_points.front().data().count() == 1);
}

TEST_CASE("A negative anchor stops validation down to the next anchor (RFC 7646)") {
    const AnchorSet set(
        {anchors_at({".", "example.", "deep.a.example."}), {}, {name("example"), name("x.deep.a.example")}});
    CHECK(tried_for(set, "test") == ".");
    CHECK(tried_for(set, "example").empty());
    CHECK(tried_for(set, "a.example").empty());
    CHECK(tried_for(set, "www.deep.a.example") == "deep.a.example.");
    CHECK(tried_for(set, "www.x.deep.a.example").empty());

    CHECK(set.boundary(name("www.test")).text() == ".");
    CHECK(set.boundary(name("a.example")).text() == "example.");
    CHECK(set.boundary(name("www.deep.a.example")).text() == "deep.a.example.");
    CHECK(set.boundary(name("www.x.deep.a.example")).text() == "x.deep.a.example.");
}

TEST_CASE("The sentinel knows only unrevoked keys of the root (RFC 8509)") {
    const dns::Record revoked = dns::parse_record(". DNSKEY 385 3 " + ed25519);
    const AnchorSet set(
        {anchors_at({"example."}, 5), {builtin_root_anchors()[0], parse_anchors(fixture("root.key"), 0)[1], revoked}});
    CHECK(set.trusts_root_key(20326));
    CHECK(set.trusts_root_key(38696));
    CHECK_FALSE(set.trusts_root_key(5));
    CHECK_FALSE(set.trusts_root_key(dns::Dnskey(revoked.rdata).key_tag()));
}
