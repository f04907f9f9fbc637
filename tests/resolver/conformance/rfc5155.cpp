// RFC 5155 and RFC 9276: costly NSEC3 chains, and zones that have had more than one.
#include "tests/resolver/story.hpp"

namespace {

// A zone with a signed and an unsigned child, whose keys may have signed other chains before.
struct Parent : World {
    explicit Parent(std::uint16_t iterations, Signing signing = Signing::Nsec3)
        : zone(add_zone("example.", text, {.signing = signing, .iterations = iterations, .key_seed = 7})),
          child(add_zone("signed.example.", "www A 192.0.2.2")) {
        add_zone("unsigned.example.", "www A 192.0.2.3", unsigned_zone);
    }

    Zone earlier(std::uint16_t iterations, const std::string& salt = "-") const {
        ZoneOptions options = zone.options();
        options.iterations = iterations;
        options.salt = salt;
        Zone old("example.", text + "\n signed NS ns.signed\n unsigned NS ns.unsigned", options, 7);
        old.add(child.ds());
        return old;
    }

    // Puts `denial` in the place of the signed child's DS, and then forges an address in the child.
    Reply ask_after_unsigning(const Records& denial) {
        intercept(zone, [this, denial](Exchange& exchange) {
            if (exchange.query.type == "DS") return exchange.reply.rewrite("NOERROR", {}, zone.soa() + denial);
            exchange.reply.authority = without(exchange.reply.authority, "DS");
        });
        forge(child, "www.signed.example.", "A", "NOERROR", parse("www.signed.example. A 203.0.113.66"));
        return ask("www.signed.example.");
    }

    static inline const std::string text = "www A 192.0.2.1\n *.wild A 192.0.2.4\n own.wild A 192.0.2.5";
    Zone& zone;
    Zone& child;
};

}  // namespace

TEST_CASE("RFC 5155 §12.1.4: records of an old, costly chain make no signed child unsigned") {
    Parent world(0);
    const Records old = world.earlier(GENERATE(as<std::uint16_t>(), 100, 500, 2500, 2501)).matching("www.example.");
    const Records current = world.zone.matching("example.");
    const std::array denials{old, old + current, current + old};
    CHECK(world.ask_after_unsigning(denials.at(GENERATE(0U, 1U, 2U))).rcode == "SERVFAIL");
}

TEST_CASE("RFC 5155 §10.3: an unsigned child resolves under as many iterations as a zone may have") {
    const std::uint16_t iterations = GENERATE(as<std::uint16_t>(), 100, 500, 2500, 2501);
    Parent world(iterations, GENERATE(Signing::Nsec3, Signing::OptOut));
    world.settings.limits.validation.nsec3_iterations = GENERATE(0U, 50U);
    CHECK(world.ask("www.unsigned.example.").outcome() ==
          (iterations <= 2500 ? "NOERROR" : "SERVFAIL") + " nsec3-iterations"s);
    CHECK(world.ask("www.signed.example.").outcome() == "NOERROR AD");
}

TEST_CASE("RFC 5155 §8.2: mixed chains prove no false denial or expansion") {
    Parent world(GENERATE(as<std::uint16_t>(), 0, 100, 500));
    const Records old = world.earlier(GENERATE(as<std::uint16_t>(), 100, 500), "ab").matching("example.");
    const Records current = world.zone.matching("www.example.");
    const Records mixed = ON_AND_OFF ? old + current : current + old;
    world.forge(world.zone, "www.example.", "A", "NXDOMAIN", {}, world.zone.soa() + mixed);
    world.forge(world.zone, "own.wild.example.", "A", "NOERROR",
                renamed(world.zone.get("*.wild.example.", "A"), "own.wild.example."), mixed);
    CHECK(world.ask("www.example.").rcode == "SERVFAIL");
    CHECK(world.ask("own.wild.example.").rcode == "SERVFAIL");
}

TEST_CASE("RFC 5155 §8.2: a whole proof counts beside records of another chain") {
    const auto [current, old] = GENERATE(table<std::uint16_t, std::uint16_t>({{0, 100}, {0, 500}, {10, 0}, {100, 0}}));
    Parent world(current);
    const Records stray = world.earlier(old, "ab").matching("www.example.");
    world.intercept(world.zone, [&](Exchange& exchange) {
        if (!only(exchange.reply.authority, "NSEC3").empty())
            exchange.reply.authority = stray + exchange.reply.authority;
    });
    const std::string security = current <= 50 ? " AD" : " nsec3-iterations";
    CHECK(world.ask("missing.example.").outcome() == "NXDOMAIN" + security);
    CHECK(world.ask("x.wild.example.").outcome() == "NOERROR" + security);
    CHECK(world.ask("www.unsigned.example.").rcode == "NOERROR");
}
