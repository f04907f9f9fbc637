// Redis is not trusted, so whatever is left there is sealed with the fleet's secret.
//
//   value:  version:8  fingerprint:128  made:32  contents  HMAC-SHA-256
//
// The HMAC is over the place's size:32, the place (a key, and any position within it) and all that precedes it.
#pragma once

#include <map>
#include <memory>

#include "cache/stored/digests.hpp"

struct evp_mac_ctx_st;

namespace rootward::cache {

using Fingerprint = std::array<std::uint8_t, 16>;

// Stand for the settings digests at and above each name. Nodes share a name's entries only if they agree on these.
class Fingerprints {
public:
    explicit Fingerprints(std::vector<SettingsDigest> digests);
    const Fingerprint& of(dns::NameView name) const;

private:
    std::map<std::string, Fingerprint, std::less<>> by_name_;
};

struct Parcel {
    Fingerprint fingerprint{};
    std::uint32_t made = 0;  // Unix time
    dns::Bytes contents{};
};

// For one thread.
class Seal {
public:
    static constexpr std::uint8_t version = 1;

    explicit Seal(std::string secret);

    std::string close(std::string_view place, const Parcel& parcel);
    // Nothing unless close() made this very value for this place. The contents point into `value`.
    std::optional<Parcel> open(std::string_view place, std::string_view value);

private:
    using Mac = std::array<std::uint8_t, 32>;
    Mac mac_of(std::string_view place, dns::Bytes body);

    std::string secret_;
    std::unique_ptr<evp_mac_ctx_st, void (*)(evp_mac_ctx_st*)> context_;
};

}  // namespace rootward::cache
