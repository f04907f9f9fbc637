// Bounds how often one worker asks again for something that it has cached about a failing zone (RFC 9520 §3.3).
#pragma once

#include "dns/failure.hpp"
#include "dns/recent_map.hpp"
#include "resolver/runtime/environment.hpp"

namespace rootward::resolver {

class Rechecks {
public:
    enum class Of : std::uint8_t { Delegation, ChildServers, Keys, Ds };

    // True if the caller may ask, and then it calls end(). Until then others may too: they share its packets.
    bool begin(Of what, dns::NameView zone, Milliseconds now) {
        constexpr Milliseconds first_interval{2'000}, max_interval{30'000}, memory{120'000};
        Record& record = obtain(what, zone);
        if (record.is_open && now < record.began + first_interval) return true;
        if (now < record.began + record.interval) return false;
        const bool is_repeat = now < record.began + memory;
        record = {now, is_repeat ? std::clamp(2 * record.interval, first_interval, max_interval) : first_interval,
                  true};
        return true;
    }
    // A caller that was cut short by its own budget, or by our load, has not used up the turn.
    void end(Of what, dns::NameView zone, const dns::FailurePtr& failure) {
        Record& record = obtain(what, zone);
        record.is_open = false;
        if (failure && dns::scope_of(failure->cause) <= dns::Scope::Question) record = {};
    }

private:
    struct Record {
        Milliseconds began{}, interval{};
        bool is_open = false;
    };

    Record& obtain(Of what, dns::NameView zone) {
        dns::Buffer key{static_cast<std::uint8_t>(what)};
        dns::append(key, zone.wire());
        return records_.obtain(key);
    }

    dns::RecentMap<Record> records_{4096};
};

}  // namespace rootward::resolver
