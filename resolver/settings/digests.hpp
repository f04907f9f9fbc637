// What the stored form of the cache needs to know about the settings.
#pragma once

#include "cache/stored/digests.hpp"
#include "cache/stored/encoding.hpp"
#include "resolver/settings/settings.hpp"

namespace rootward::resolver {

// One for each name with a trust anchor, a negative anchor or a configured zone, and one for the root, which also
// covers the hints and the rules of validation. They are stored, and mean the same on every host and in every version.
std::vector<cache::SettingsDigest> digests_of(const Settings& settings);

cache::Lifetimes lifetimes_of(const Settings& settings);

}  // namespace rootward::resolver
