// Keeps the trust anchors current: managed ones by RFC 5011, and negative ones until they expire (RFC 7646).
// It runs on the main loop, so no worker waits for the disk.
#pragma once

#include "daemon/config/config.hpp"
#include "daemon/net/loop.hpp"
#include "daemon/system/reading.hpp"
#include "resolver/clients/service.hpp"
#include "trust-anchors/managed.hpp"

namespace rootward::daemon {

class AnchorUpkeep {
public:
    struct Hooks {
        // Calls the handler once, later, on this loop.
        std::function<void(const dns::Name& zone, resolver::Service::KeysHandler handler)> fetch_keys;
        std::function<void(anchors::AnchorSet anchors)> on_change;
    };

    // One that was added at run time. It outlasts a reload, but not a restart.
    struct Negative {
        dns::Name name;
        Milliseconds expires;    // by the steady clock
        bool is_forced = false;  // it stays, even if its zone validates
    };
    enum class Removal : std::uint8_t { ByOperator, ByProbe };
    static constexpr std::size_t max_negatives = 256;

    // Reads the saved state, and sends nothing.
    AnchorUpkeep(Loop& loop, const Config& config, Hooks hooks);

    // The static and negative anchors too.
    anchors::AnchorSet current() const;
    // Refreshes whatever is due, now and from now on.
    void refresh();
    // Records the revocations that validation has met. Those that are known already change nothing.
    void revoke(std::span<const dns::Record> keys);
    // Does not call on_change: current() belongs with the rest of the new settings.
    void reconfigure(const Config& config);

    // Replaces any of the same name. These two throw std::invalid_argument, with a message for the operator.
    void add_negative(const Negative& anchor);
    void remove_negative(const dns::Name& name, Removal removal);

    const anchors::AnchorInputs& configured() const { return inputs_; }
    std::vector<anchors::TrustPoint> trust_points() const { return managed_.trust_points(); }
    const std::vector<Negative>& negatives() const { return negatives_; }
    void report(Readings& readings) const;

private:
    void observe(const dns::Name& zone, std::optional<dns::RRset> keys);
    void publish_if_changed(const anchors::AnchorInputs& before);
    void log_and_save();
    void log_notices();
    void expire_negatives();

    Loop& loop_;
    Hooks hooks_;
    anchors::AnchorInputs inputs_;
    anchors::ManagedAnchors managed_;
    std::vector<dns::Name> fetching_;
    Timer timer_;
    std::vector<Negative> negatives_;
    Timer expiry_;
};

}  // namespace rootward::daemon
