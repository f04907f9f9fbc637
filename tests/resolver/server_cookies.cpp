// RFC 7873 §7.1: the secret behind the cookies that clients get does not stay the same.
#include <set>

#include "resolver/clients/cookies.hpp"
#include "tests/resolver/story.hpp"

TEST_CASE("RFC 7873 §7.1: our own secret changes daily, and a configured one is left alone") {
    resolver::Settings settings;
    settings.cookie_secrets = {{1, 2, 3}};
    settings.rolls_cookie_secret = ON_AND_OFF;
    resolver::ServerCookies cookies;
    std::set<resolver::CookieSecret> seen;
    std::size_t hours_with_two = 0;
    for (std::uint32_t time = start_time; time <= start_time + 3 * day; time += hour) {
        seen.insert(cookies.secrets_of(settings, time).front());
        hours_with_two += cookies.secrets_of(settings, time).size() - 1;
    }
    CHECK(seen.size() == (settings.rolls_cookie_secret ? 4 : 1));
    CHECK(seen.contains(settings.cookie_secrets.front()) == !settings.rolls_cookie_secret);
    CHECK(hours_with_two == (settings.rolls_cookie_secret ? 3 : 0));
}

TEST_CASE("RFC 7873 §7.1: a client's cookie holds through the change, at every worker") {
    World world;
    world.settings.cookie_secrets = {{1, 2, 3}};
    world.settings.rolls_cookie_secret = true;
    const auto exchange = [&](const Wire& cookie, std::size_t worker) {
        const Manner manner{.edns = Edns{.options = {{10, cookie}}}, .worker = worker};
        return world.ask(world.query("", "", manner).encode(), manner);
    };
    Wire cookie = exchange(Wire(8, 7), 0).edns->options.at(0).data;
    for (std::size_t round = 0; round < 30; ++round) {
        world.wait(59min);
        const Reply reply = exchange(cookie, round % 2);
        REQUIRE(reply.rcode == "NOERROR");
        cookie = reply.edns->options.at(0).data;
    }
    world.restart();
    world.settings.rolls_cookie_secret = false;
    CHECK(exchange(cookie, 0).rcode != "NOERROR");
}
