// Digests of the settings that cached data rests on. Data outlives a change only where they stay the same.
#pragma once

#include <array>
#include <vector>

#include "dns/name.hpp"

namespace rootward::cache {

// Stands for everything that the settings say about one name and all below it.
struct SettingsDigest {
    dns::Name name;
    std::array<std::uint8_t, 32> digest;
};

// The names whose digest differs, or is in one list only.
std::vector<dns::Name> changed_names(std::span<const SettingsDigest> before, std::span<const SettingsDigest> after);

}  // namespace rootward::cache
