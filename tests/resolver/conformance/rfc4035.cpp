// RFC 4035: the time in which a signature holds.
#include "tests/resolver/story.hpp"

TEST_CASE("RFC 4035 §5.3.1: a signer's clock may be ahead by limits.inception-skew, for keys and data") {
    World world;
    const std::uint32_t skew = GENERATE(60U, 0U, 600U);
    if (skew != 60) world.settings.limits.validation.inception_skew = skew;
    world.add_zone("within.", "www A 192.0.2.1", {.validity = {.inception = start_time + skew}});
    world.add_zone("beyond.", "www A 192.0.2.1", {.validity = {.inception = start_time + skew + 1}});
    CHECK(world.ask("www.beyond.").outcome() == "SERVFAIL signature-not-yet-valid");
    CHECK(world.ask("www.within.").outcome() == "NOERROR AD");
}

TEST_CASE("RFC 4035 §5.3.1: expiry has no allowance") {
    World world;
    world.add_zone("example.", "www A 192.0.2.1", {.validity = {.expiration = start_time - 1}});
    CHECK(world.ask("www.example.").outcome() == "SERVFAIL signature-expired");
}
