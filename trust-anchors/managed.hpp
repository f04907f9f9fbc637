// The managed trust anchors (RFC 5011) and their state file, as the daemon drives them. For one thread at a time.
//
//   for (const dns::Name& name : managed.due(now)) fetch its DNSKEY RRset, unvalidated and not from the cache; then:
//       if (managed.observe(name, rrset, now)) make a new AnchorSet from managed.complete(inputs);
//       log managed.take_notices() and managed.save();
#pragma once

#include "trust-anchors/anchor_set.hpp"
#include "trust-anchors/state_file.hpp"
#include "trust-anchors/trust_point.hpp"
#include "validator/context.hpp"

namespace rootward::anchors {

class ManagedAnchors {
public:
    // Reads the state file, and writes nothing. Trouble with the file is a notice. An empty path keeps no state.
    ManagedAnchors(std::span<const dns::Record> seeds, std::filesystem::path state_file,
                   const validator::AlgorithmSet& disabled = {});
    // For a reload: unlike a new object, this keeps what could not be saved.
    void reconfigure(std::span<const dns::Record> seeds, const validator::AlgorithmSet& disabled = {});
    void set_inception_skew(std::uint32_t seconds) { inception_skew_ = seconds; }

    // For AnchorInputs::managed_records. A trust point whose keys are all revoked gives way to any other anchor at or
    // above its name (§5). With none, its revoked keys stand in: they validate nothing, so its names are Bogus.
    std::vector<dns::Record> trusted(std::span<const dns::Record> static_records = {}) const;
    // The inputs, with the trusted, pending and revoked keys in place of the seeds.
    AnchorInputs complete(AnchorInputs inputs) const;

    // A name stays due until observe() hears of it.
    std::vector<dns::Name> due(std::uint32_t now) const;
    // `keys` is nothing if the fetch failed. True if trusted() has changed.
    bool observe(dns::NameView name, std::optional<dns::RRset> keys, std::uint32_t now);
    // For a revocation that validation has met and verified.
    void revoke(const dns::Record& key, std::uint32_t now);

    // Writes the state, if it has changed. On failure: a warning, the old file stays, and the next call tries again.
    std::optional<std::string> save();
    // What happened since the last call, or since construction.
    Notices take_notices();

    // The configured trust points, with each key's state and timers.
    std::vector<TrustPoint> trust_points() const;

private:
    void report_if_deleted(const TrustPoint& point);

    StateFile file_;
    std::unique_ptr<validator::Verifier> verifier_;
    std::vector<TrustPoint> points_;  // with those no longer configured, for their revocations
    std::uint32_t inception_skew_ = validator::Allowance().inception_skew;
    Notices notices_;
};

}  // namespace rootward::anchors
