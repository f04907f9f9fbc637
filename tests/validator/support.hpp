// Records from text, and a validator with a fresh allowance.
#pragma once

#include <catch2/catch.hpp>

#include "dns/text/presentation.hpp"
#include "validator/verdict.hpp"

namespace rootward::validator::testing {

inline dns::Name name(const std::string& text) {
    return dns::Name::from_text(text).value();
}

// Names are relative to example.
inline dns::RRsetList rrsets(const std::string& text) {
    std::vector<dns::Record> records;
    for (const dns::ZoneRecord& parsed : dns::parse_zone(text, name("example"))) records.push_back(parsed.record);
    return dns::to_rrsets(records);
}

struct Bench {
    Verifier verifier;
    Allowance allowance;
    Context context{verifier, allowance, 0};
};

}  // namespace rootward::validator::testing
