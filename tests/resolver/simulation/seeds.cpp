// Runs the simulation for a range of seeds. A seed replays exactly, and one seed by itself prints all that happened:
//   SIMULATION_FIRST_SEED=17 SIMULATION_SEEDS=1 resolver-tests 'In random hierarchies*'
#include <fmt/core.h>

#include <iostream>

#include "tests/resolver/simulation/simulation.hpp"
#include "tests/resolver/story.hpp"

namespace {

using Tallies = std::map<std::string_view, Tally>;

std::uint64_t setting(const char* name, std::uint64_t fallback) {
    const char* text = std::getenv(name);
    return text != nullptr ? std::stoull(text) : fallback;
}

void print(const Tallies& tallies) {
    std::cout
        << "| World | Questions | With AD | Failed | Upstream queries | Owed the truth | Of those, met trouble "
           "| Excused | After a replacement | After a spent budget |\n|---|---|---|---|---|---|---|---|---|---|\n";
    for (const auto& [kind, t] : tallies) {
        std::cout << fmt::format("| {} | {} | {} | {} | {} | {} | {} | {} | {} | {} |\n", kind, t.questions, t.secure,
                                 t.failed, t.upstream, t.owed, t.owed_in_trouble, t.excused, t.replaced,
                                 t.after_spending);
    }
}

// The invariants would also hold for a tamperer that did nothing, or an oracle that excused everything.
void check_hold(Tallies& tallies) {
    const Tally &hostile = tallies["hostile"], &sloppy = tallies["sloppy"], &changing = tallies["changing"];
    CHECK(hostile.secure > hostile.questions / 10);
    CHECK(hostile.failed > hostile.questions / 100);
    CHECK(sloppy.owed_in_trouble > sloppy.questions / 10);
    CHECK(sloppy.excused < sloppy.questions / 20);
    CHECK(changing.owed > changing.questions / 2);
    CHECK(changing.replaced > changing.questions / 50);
    CHECK(tallies["tight"].after_spending > tallies["tight"].questions / 20);
}

}  // namespace

TEST_CASE("In random hierarchies, clients get the truth where it can be had, and never a lie that shows",
          "[simulation]") {
    const std::uint64_t first = setting("SIMULATION_FIRST_SEED", 1);
    const std::uint64_t count = setting("SIMULATION_SEEDS", 200);
    Tallies tallies;
    for (std::uint64_t seed = first; seed < first + count; ++seed) {
        Simulation simulation(seed);
        std::string broken;
        try {
            simulation.run(tallies[Conditions::of(seed).kind]);
        } catch (const std::exception& error) {
            broken = error.what();
        }
        if (count == 1) std::cout << simulation.transcript();
        if (!broken.empty()) FAIL_CHECK("seed " << seed << ": " << broken);
    }
    print(tallies);
    if (count >= 200) check_hold(tallies);
}

TEST_CASE("A seed of the simulation replays exactly", "[simulation]") {
    const auto play = [seed = GENERATE(2U, 3U, 17U)] {
        Tally tally;
        Simulation simulation(seed);
        simulation.run(tally);
        return simulation.transcript();
    };
    CHECK(play() == play());
}

TEST_CASE("RFC 4035 §5.3.2: one reply may hold the parent's and the child's NSEC at a cut") {
    World world;
    const Zone& parent = world.add_zone("example.", "* CNAME missing.child.example.");
    world.add_zone("child.example.", "", {.servers = {{.address = parent.address()}}});
    const Reply reply = world.ask("d.example.");
    CHECK(reply.outcome() == "NXDOMAIN AD");
    CHECK(std::ranges::count(only(reply.authority, "NSEC"), "child.example.", &Record::owner) == 2);
}
