// What a type bitmap and a span prove, apart from signatures: the checks of RFC 6840 §4, for NSEC and NSEC3 alike.
#include "dns/spelling.hpp"
#include "tests/validator/support.hpp"
#include "validator/denial.hpp"

using namespace rootward;
using namespace rootward::validator;
using namespace rootward::validator::testing;
using dns::Type;

namespace {

// The whole chain of a zone with two names: its apex, and x with the given types.
struct TwoNames : Bench {
    explicit TwoNames(const std::string& types) {
        const auto hash = [this](const std::string& owner) {
            return dns::encode(dns::Base::Base32Hex, verifier.nsec3_hash(name(owner), {}, 0).value());
        };
        const bool is_hashed = GENERATE(false, true);
        const std::string apex = is_hashed ? hash("example") : "@", x = is_hashed ? hash("x.example") : "x";
        const std::string type = is_hashed ? " NSEC3 1 0 0 - " : " NSEC ";
        chain = rrsets(apex + type + x + " NS SOA\n" + x + type + apex + " " + types + "\n");
    }

    std::string proves(const std::string& owner, Type type) {
        const dns::Name asked = name(owner);
        const Denial denial = prove_denial(zone, ListedDenials(chain), asked, type, context);
        if (denial.proves == Denial::Proves::NoName) return "no name";
        if (denial.proves == Denial::Proves::NoType) return denial.delegation ? "no type, at a cut" : "no type";
        return std::string(dns::cause_name(denial.flaw.cause));
    }

    dns::Name zone = name("example");
    dns::RRsetList chain;
};

}  // namespace

TEST_CASE("RFC 6840 §4.1: an ancestor delegation denies the DS, and nothing else at or below it") {
    TwoNames zone("NS");
    CHECK(zone.proves("x.example", Type::DS) == "no type, at a cut");
    CHECK(zone.proves("x.example", Type::A) == "denial-below-delegation");
    CHECK(zone.proves("a.x.example", Type::A) == "denial-below-delegation");
    CHECK(zone.proves("a.x.example", Type::DS) == "denial-below-delegation");
    CHECK(zone.proves("y.example", Type::A) == "no name");
}

TEST_CASE("RFC 6840 §4.1: a DNAME's record denies types at its owner, and no name below") {
    TwoNames zone("DNAME");
    CHECK(zone.proves("x.example", Type::A) == "no type");
    CHECK(zone.proves("a.x.example", Type::A) == "denial-below-dname");
}

TEST_CASE("RFC 6840 §4.2: ANY is denied only where there is no data") {
    CHECK(TwoNames("TYPE65280").proves("x.example", Type::ANY) == "denial-of-existing-type");
}

TEST_CASE("RFC 4034 §4.1.2: the bits of pseudo-types stand for no data") {
    CHECK(TwoNames("RRSIG NSEC TYPE41 TYPE128 TYPE255").proves("x.example", Type::ANY) == "no type");
}

TEST_CASE("RFC 6840 §4.3: the CNAME bit voids NODATA") {
    CHECK(TwoNames("CNAME").proves("x.example", Type::A) == "denial-of-cname");
}

TEST_CASE("RFC 6840 §4.4: a cut needs the NS bit, and neither DS nor SOA") {
    const auto [types, proven] = GENERATE(table<std::string, std::string>(
        {{"A", "no type"}, {"NS DS", "denial-of-existing-type"}, {"NS SOA", "denial-from-child"}}));
    CHECK(TwoNames(types).proves("x.example", Type::DS) == proven);
}

TEST_CASE("Records made on the fly are told from those of a chain") {
    const auto hashed = [](const std::string& owner, const std::string& next) {
        return std::string(32 - owner.size(), owner[0]) + owner + " NSEC3 1 0 0 - " +
               std::string(32 - next.size(), next[0]) + next;
    };
    const auto looks_made = [](const std::string& record) {
        return is_made_on_the_fly(rrsets(record + " A\n").front(), name("example"));
    };
    for (const std::string& record : {hashed("01", "02"), hashed("0vv", "0101"), hashed("v", "0"), hashed("5", "5")})
        CHECK(looks_made(record));
    for (const std::string& record : {hashed("01", "1"), hashed("02", "01"), hashed("v", "01000")})
        CHECK(!looks_made(record));
    for (const char* record :
         {"a NSEC a", "a NSEC \\000.a", "a NSEC a\\000", "a\\255 NSEC c", "a~ NSEC b!", "b NSEC a"})
        CHECK(looks_made(record));
    for (const char* record : {"a NSEC b", "a NSEC *.a", "a NSEC a-", "z NSEC @", "@ NSEC _a"})
        CHECK(!looks_made(record));
}
