// What the zones say or have said, worked out from their contents alone, one name of an alias chain at a time.
#pragma once

#include "tests/resolver/simulation/hierarchy.hpp"

namespace rootward::sim {

// What is said of one name and type.
struct Step {
    enum class Kind : std::uint8_t { Data, Cname, Dname, NoData, NxDomain };

    std::string name, type;
    Kind kind = Kind::NoData;
    Lines records{};     // a DNAME is followed by its CNAME
    std::string next{};  // the name that the chain goes on with, if it does

    bool is_denial() const { return kind == Kind::NoData || kind == Kind::NxDomain; }
    // Whether it holds for every type.
    bool is_of_name() const { return kind != Kind::Data && kind != Kind::NoData; }
    bool says_same(const Step& other) const { return kind == other.kind && records == other.records; }
    std::string text() const;
};

// A step that a version of a zone bears out.
struct Truth : Step {
    const Version* version = nullptr;
    std::uint32_t ttl = 0;
    bool rests_on_opt_out = false;  // then it may be Secure or not, and may be forged
    bool is_costly = false;         // its proof has more NSEC3 iterations than the limit, so it is not Secure
    bool provable = true;
    bool is_mixed = false;  // the proof that the name is absent comes from another version (RFC 8198)
    Milliseconds until{};   // how long a resolver may hold it

    bool bears_out(const Step& step) const;
};

std::vector<Truth> truths(const Hierarchy& world, const std::string& name, const std::string& type);

// The chain in a reply that is no failure. Empty if the reply has records that belong to no step.
std::vector<Step> steps_of(const Message& reply);

}  // namespace rootward::sim
