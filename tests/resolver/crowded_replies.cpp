// Replies with more RRsets than the parser keeps.
#include "tests/resolver/story.hpp"

TEST_CASE("300 MX records resolve, though 300 additional RRsets come with them") {
    World world;
    const Zone& zone = world.add_zone("example.", numbered(1, 300, "@ MX 10 m{0}"), {.signing = SIGNED_OR_NOT});
    const Records addresses = parse(numbered(1, 300, "m{0} A 192.0.2.1"), "example.");
    world.tamper(zone, "example.", "MX", [&](Message& reply) { reply.additional = addresses; });
    CHECK(only(world.ask("example.", "MX", over_tcp).answer, "MX").size() == 300);
}

TEST_CASE("A referral's glue is found behind 300 other RRsets") {
    World world;
    world.add_zone("example.", "www A 192.0.2.1");
    const Records others = parse(numbered(1, 300, "other{0}. A 192.0.2.9"));
    world.intercept(world.root(),
                    [&](Exchange& exchange) { exchange.reply.additional = others + exchange.reply.additional; });
    CHECK(world.ask("www.example.").outcome() == "NOERROR AD");
}
