// Why a name failed: one value that feeds the Extended DNS Error (RFC 8914), the log and the counters.
#pragma once

#include <memory>

#include "dns/address.hpp"
#include "dns/name.hpp"
#include "dns/types.hpp"

namespace rootward::dns {

enum class Cause : std::uint8_t {
    // Bogus: signatures
    SignatureMissing,
    SignatureExpired,
    SignatureNotYetValid,
    SignatureInvalid,
    SignatureKeyUnknown,
    SignatureLabels,
    WildcardForbidden,
    // Bogus: keys
    KeysMissing,
    KeysDoNotMatchDs,
    KeysDoNotMatchAnchor,
    AnchorKeysExpired,
    KeysUnsigned,
    KeyNotForZone,
    // Bogus: denials
    DenialMissing,
    DenialIncomplete,
    DenialIgnoresWildcard,
    DenialOfExistingType,
    DenialOfCname,
    DenialBelowDelegation,
    DenialBelowDname,
    DenialFromChild,
    DenialWrongRcode,
    ExpansionUnproven,
    // Bogus: our own config
    PrivateZoneUnproven,
    ForwarderWithheld,
    // Insecure, though signed
    UnsupportedAlgorithm,
    UnsupportedDigest,
    Nsec3Iterations,
    // Name servers
    ServerTimeout,
    ServerUnreachable,
    ServerRefused,
    ServerFailed,
    ServerLame,
    ServerMalformed,
    ServerCertificate,
    ServerAddressUnknown,
    ServerAddressForbidden,
    ForwarderNotRecursive,
    NameServerLimit,
    DependencyLoop,
    AliasLoop,
    // Limits
    QueryLimit,
    TimeLimit,
    KeysAwaited,
    AliasLimit,
    DepthLimit,
    AddressLookupLimit,
    SignatureLimit,
    FailedSignatureLimit,
    RrsetSignatureLimit,
    HashLimit,
    RecordLimit,
    // Overload
    ResolutionLimit,
    WaiterLimit,
    ZoneFetchLimit,
    ServerFetchLimit,
    OutOfSockets,
    // The operator's policy
    Blocked,
    Rewritten,
    PrivateAddress,
    // The client's query, and ourselves
    ClientProhibited,
    RecursionNotDesired,
    QueryUnsupported,
    KeySentinel,
    Internal,
};
constexpr std::size_t cause_count = static_cast<std::size_t>(Cause::Internal) + 1;

// A stable word for counters, such as "signature-expired".
std::string_view cause_name(Cause cause);
// The INFO-CODE of RFC 8914 §4.
std::uint16_t info_code(Cause cause);

// What a cause is evidence about, from the narrowest to the widest. resolver/storing/failures.cpp decides from it what
// is remembered, and for how long.
enum class Scope : std::uint8_t {
    Moment,    // our own load just now
    Question,  // what this one question had spent, or how it was asked
    Server,    // servers, rather than their data
    Name,      // the records of one name
    Zone,      // a zone's keys, and so all of its names
};
Scope scope_of(Cause cause);

// Whether there was no usable reply, for the data or for its keys. Bogus data is a reply.
bool is_outage(Cause cause);

struct Failure {
    Cause cause = Cause::Internal;
    std::optional<Name> zone{};  // whose fault it is
    Name name{};                 // the records concerned
    Type type = Type::None;
    std::uint32_t number = 0;  // a key tag, time, RCODE or limit, as the cause's sentence needs
    std::optional<Endpoint> server{};
    std::string detail{};  // printable text from the config, such as the name of a block list; never cached

    // One line of printable ASCII.
    std::string text() const;

    void pack(Buffer& out) const;
    // `bytes` came from pack().
    static Failure unpack(Bytes bytes);
};

// Failures are rare and large, so results point to them.
using FailurePtr = std::shared_ptr<const Failure>;

inline FailurePtr share(const Failure& failure) {
    return std::make_shared<const Failure>(failure);
}

}  // namespace rootward::dns
