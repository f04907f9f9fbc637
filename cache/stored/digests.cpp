// Compares two lists of settings digests.
#include "cache/stored/digests.hpp"

#include <map>

namespace rootward::cache {

std::vector<dns::Name> changed_names(std::span<const SettingsDigest> before, std::span<const SettingsDigest> after) {
    std::map<std::string_view, const SettingsDigest*> unmatched;
    for (const SettingsDigest& settings_digest : before)
        unmatched[dns::as_chars(settings_digest.name.wire())] = &settings_digest;
    std::vector<dns::Name> names;
    for (const SettingsDigest& settings_digest : after) {
        const auto old = unmatched.extract(dns::as_chars(settings_digest.name.wire()));
        if (!old || old.mapped()->digest != settings_digest.digest) names.push_back(settings_digest.name);
    }
    for (const auto& [_, settings_digest] : unmatched) names.push_back(settings_digest->name);
    return names;
}

}  // namespace rootward::cache
