// The story of one seed: rounds of concurrent clients, and between them time and change.
#pragma once

#include "tests/resolver/simulation/operators.hpp"
#include "tests/resolver/simulation/replacement.hpp"
#include "tests/resolver/simulation/stubbornness.hpp"

namespace rootward::sim {

class Simulation {
public:
    explicit Simulation(std::uint64_t seed);

    // Throws Broken if an invariant breaks.
    void run(Tally& tally);
    // The zones, and all that has happened.
    std::string transcript() const;

private:
    void choose_settings();
    void carry(Exchange& exchange);
    bool attack(Exchange& exchange);
    Asked draw_question();
    void play_round(const std::function<bool(const Asked&)>& is_asked);
    void pass_time();
    void check_round(std::size_t first, Tally& tally);
    void check_form(const Asked& asked) const;
    bool resolves_alone(std::size_t number, std::uint32_t margin);
    std::uint64_t jobs();

    std::uint64_t seed_;
    Conditions conditions_;
    Dice dice_, network_dice_;
    Hierarchy world_;
    Operators operators_;
    std::uint32_t tampering_ = 0;   // one reply in so many
    const Site* victim_ = nullptr;  // of a downgrade, in this round
    std::vector<Asked> drawn_;
    History history_;
    Stubbornness stubbornness_;
    Replacement replacement_;
};

}  // namespace rootward::sim
