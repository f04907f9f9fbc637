// What a seed decides first: the kind of world that the resolver is set against.
#pragma once

#include <array>
#include <random>
#include <string_view>
#include <vector>

namespace rootward::sim {

// The story has dice of its own, so it stays the same whatever the resolver and the network draw.
class Dice {
public:
    explicit Dice(std::uint64_t seed) : random_(seed) {}

    std::uint32_t below(std::size_t count) { return static_cast<std::uint32_t>(random_() % count); }
    bool one_in(std::uint32_t count) { return below(count) == 0; }
    template <class Item>
    Item pick(const std::vector<Item>& items) {
        return items[below(items.size())];
    }

private:
    std::mt19937_64 random_;
};

// What each question is short of.
enum class Tight : std::uint8_t { Nothing, Queries, Signatures, Hashes };

struct Conditions {
    std::string_view kind;
    bool lossy = false;
    bool hostile = false;
    bool sloppy = false;
    bool changing = false;
    Tight tight = Tight::Nothing;
    bool expiring = false;  // all signatures expire after 100 s

    static Conditions of(std::uint64_t seed);
};

inline Conditions Conditions::of(std::uint64_t seed) {
    const std::uint64_t turn = seed / 10;
    const std::array<Conditions, 10> kinds{{
        {.kind = "honest", .lossy = turn % 2 == 1, .expiring = turn % 5 == 0},
        {.kind = "hostile", .hostile = true, .expiring = turn % 7 == 0},
        {.kind = "hostile",
         .lossy = turn % 2 == 1,
         .hostile = true,
         .tight = turn % 5 == 0 ? Tight::Queries : Tight::Nothing},
        {.kind = "sloppy", .sloppy = true},
        {.kind = "changing", .changing = true},
        {.kind = "tight", .sloppy = turn % 4 != 0, .tight = Tight::Queries},
        {.kind = "sloppy", .sloppy = true},
        {.kind = "changing", .sloppy = turn % 2 == 1, .changing = true},
        {.kind = "hostile", .hostile = true, .changing = true},
        {.kind = turn % 3 == 2 ? "hostile" : "tight",
         .hostile = turn % 3 == 2,
         .tight = turn % 3 == 0 ? Tight::Signatures : Tight::Hashes},
    }};
    Conditions conditions = kinds[seed % 10];
    if (conditions.lossy && !conditions.hostile) conditions.kind = "lossy";
    return conditions;
}

}  // namespace rootward::sim
