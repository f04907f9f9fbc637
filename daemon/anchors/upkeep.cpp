// Keeps trust anchors current: fetches their zones' keys, applies RFC 5011, and saves the state.
#include "daemon/anchors/upkeep.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "daemon/system/log.hpp"

namespace rootward::daemon {
namespace {

// Looking again and again, rather than sleeping until the next refresh, follows steps of the wall clock.
constexpr Milliseconds check_interval{10'000};

auto named(dns::NameView name) {
    return [name](const AnchorUpkeep::Negative& anchor) { return anchor.name.view() == name; };
}

}  // namespace

AnchorUpkeep::AnchorUpkeep(Loop& loop, const Config& config, Hooks hooks)
    : loop_(loop),
      hooks_(std::move(hooks)),
      inputs_(config.anchors),
      managed_(config.managed_seeds(), config.state_dir / "managed-anchors", config.resolver.disabled_algorithms),
      timer_(loop, [this] { refresh(); }),
      expiry_(loop, [this] { expire_negatives(); }) {
    managed_.set_inception_skew(config.resolver.limits.validation.inception_skew);
    log_notices();
}

anchors::AnchorSet AnchorUpkeep::current() const {
    anchors::AnchorInputs inputs = managed_.complete(inputs_);
    for (const Negative& anchor : negatives_) inputs.negative.push_back(anchor.name);
    return anchors::AnchorSet(std::move(inputs));
}

void AnchorUpkeep::refresh() {
    timer_.start(check_interval);
    for (const dns::Name& zone : managed_.due(loop_.now().unix_time)) {
        if (std::ranges::count(fetching_, zone.view(), &dns::Name::view) > 0) continue;
        fetching_.push_back(zone);
        hooks_.fetch_keys(zone, [this, zone](std::optional<dns::RRset> keys) { observe(zone, keys); });
    }
}

void AnchorUpkeep::observe(const dns::Name& zone, std::optional<dns::RRset> keys) {
    std::erase_if(fetching_, [&zone](const dns::Name& other) { return other.view() == zone.view(); });
    const anchors::AnchorInputs before = managed_.complete(inputs_);
    managed_.observe(zone, keys, loop_.now().unix_time);
    publish_if_changed(before);
    log_and_save();
}

// The keys are out of use already, so the disk comes first.
void AnchorUpkeep::revoke(std::span<const dns::Record> keys) {
    if (keys.empty()) return;
    const anchors::AnchorInputs before = managed_.complete(inputs_);
    for (const dns::Record& key : keys) managed_.revoke(key, loop_.now().unix_time);
    log_and_save();
    publish_if_changed(before);
}

void AnchorUpkeep::publish_if_changed(const anchors::AnchorInputs& before) {
    const anchors::AnchorInputs after = managed_.complete(inputs_);
    const auto is_same = [&](auto list) {
        return std::ranges::equal(before.*list, after.*list, {}, &dns::Record::rdata, &dns::Record::rdata);
    };
    using Inputs = anchors::AnchorInputs;
    if (!is_same(&Inputs::managed_records) || !is_same(&Inputs::pending_keys) || !is_same(&Inputs::revoked_keys))
        hooks_.on_change(current());
}

void AnchorUpkeep::reconfigure(const Config& config) {
    inputs_ = config.anchors;
    managed_.set_inception_skew(config.resolver.limits.validation.inception_skew);
    managed_.reconfigure(config.managed_seeds(), config.resolver.disabled_algorithms);
    log_notices();
    if (!timer_.is_running()) return;  // no packet and no file until a client's question has needed the network
    log_and_save();
    timer_.start(Milliseconds(0));
}

void AnchorUpkeep::log_and_save() {
    log_notices();
    if (const std::optional<std::string> warning = managed_.save()) log::write(log::Level::Warning, *warning);
}

void AnchorUpkeep::log_notices() {
    for (const anchors::Notice& notice : managed_.take_notices()) {
        switch (notice.level) {
            case anchors::Notice::Level::Info: log::write(log::Level::Info, notice.text); break;
            case anchors::Notice::Level::Warning: log::write(log::Level::Warning, notice.text); break;
            case anchors::Notice::Level::Error: log::write(log::Level::Error, notice.text); break;
        }
    }
}

void AnchorUpkeep::add_negative(const Negative& anchor) {
    const bool is_new = std::erase_if(negatives_, named(anchor.name)) == 0;
    if (negatives_.size() == max_negatives) {
        throw std::invalid_argument(fmt::format(
            "there are {} negative trust anchors already; remove one, or use trust-anchors.negative", max_negatives));
    }
    negatives_.push_back(anchor);
    if (is_new) hooks_.on_change(current());
    log::warning("nothing at or below {} is validated while its negative trust anchor lasts", anchor.name.text());
    expire_negatives();
}

void AnchorUpkeep::remove_negative(const dns::Name& name, Removal removal) {
    if (std::erase_if(negatives_, named(name)) == 0) {
        throw std::invalid_argument(
            std::ranges::count(inputs_.negative, name.view(), &dns::Name::view) > 0
                ? fmt::format("{} is in trust-anchors.negative; remove it from the config, and reload", name.text())
                : fmt::format("there is no negative trust anchor at {}; \"anchors\" lists them", name.text()));
    }
    hooks_.on_change(current());
    log::info("the negative trust anchor at {} was removed{}", name.text(),
              removal == Removal::ByProbe ? ", as its zone validates again" : "");
}

void AnchorUpkeep::expire_negatives() {
    const Milliseconds now = loop_.now().steady;
    Milliseconds next = check_interval;  // libuv's clock stops during a suspend
    const auto has_expired = [&](const Negative& anchor) {
        if (anchor.expires > now) {
            next = std::min(next, anchor.expires - now);
            return false;
        }
        log::info("the negative trust anchor at {} has expired", anchor.name.text());
        return true;
    };
    if (std::erase_if(negatives_, has_expired) > 0) hooks_.on_change(current());
    if (!negatives_.empty()) expiry_.start(next);
}

void AnchorUpkeep::report(Readings& readings) const {
    using enum Reading::Kind;
    const auto is_failing = [](const anchors::TrustPoint& point) { return point.last_attempt > point.last_success; };
    const auto failing = static_cast<std::uint64_t>(std::ranges::count_if(trust_points(), is_failing));
    readings.push_back({"anchors", "failing", Gauge, "Managed trust anchors whose latest refresh failed.", failing});
    readings.push_back({"anchors", "negative", Gauge, "Negative trust anchors added at run time.", negatives_.size()});
}

}  // namespace rootward::daemon
