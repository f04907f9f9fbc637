// The people who run the zones, and change them between the clients' rounds.
#pragma once

#include "tests/resolver/simulation/hierarchy.hpp"

namespace rootward::sim {

class Operators {
public:
    Operators(Hierarchy& world, Dice& dice);

    // One of the few names that most changes and most questions are about, so that they meet.
    std::string favourite() { return dice_.pick(favourites_); }
    // Makes a few changes and publishes them. At least so much time has passed since the last call.
    void act(Milliseconds passed);
    const std::multimap<Milliseconds, std::string>& log() const { return log_; }

private:
    struct Roll {
        int algorithm = 13;  // of the new key
        int stage = 0;
        Milliseconds waited{};
    };

    Site& some_site();
    Zone& edit(Site& site);
    void note(const std::string& what);

    void change_name();
    void change_dname();
    void change_chain(Site& site);
    void advance_roll(Site& site);
    void move(Site& site);
    void retire(Site& site, const std::string& address);
    void toggle_lag(Site& site);
    void take_down(Site& site);

    Hierarchy& world_;
    Dice& dice_;
    Lines favourites_;
    std::map<std::string, Roll> rolls_;  // by apex
    std::set<const Site*> edited_;       // in this call of act()
    unsigned moves_ = 0;
    std::multimap<Milliseconds, std::string> log_;
};

}  // namespace rootward::sim
