// What a slow resolution has in hand so far, from which its clients may be answered while the work goes on.
#pragma once

#include <algorithm>
#include <utility>

#include "cache/entries.hpp"
#include "dns/message.hpp"
#include "resolver/runtime/environment.hpp"

namespace rootward::resolver {

// It has an entry for each step of the alias chain at most, or two with DNS64.
class Interim {
public:
    struct Entry {
        dns::Question question;
        bool is_begun = false;     // someone is fetching it
        bool met_silence = false;  // a query for it has timed out
        std::optional<cache::Result> result{};
        Milliseconds usable_from{};
    };

    Entry& entry(const dns::Question& question) {
        const auto found = std::ranges::find(entries_, question, &Entry::question);
        return found != entries_.end() ? *found : entries_.emplace_back(Entry{question});
    }

    void offer(const dns::Question& question, cache::Result result, Milliseconds usable_from) {
        Entry& place = entry(question);
        place.usable_from = place.result ? std::min(place.usable_from, usable_from) : usable_from;
        place.result = std::move(result);
        news_.push_back(place.usable_from);
    }

    void note_silence(const dns::Question& question) {
        if (!std::exchange(entry(question).met_silence, true)) news_.emplace_back();
    }

    // Whether anything has become usable since the last call.
    bool take_news(Milliseconds now) {
        return std::erase_if(news_, [now](Milliseconds time) { return time <= now; }) > 0;
    }

    bool takes_unvalidated = false;  // the clients set CD

private:
    std::vector<Entry> entries_;
    std::vector<Milliseconds> news_;
};

}  // namespace rootward::resolver
