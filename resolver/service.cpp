// Takes a query down the cheapest path that can answer it: a ready-made reply, the cache, or a resolution.
#include "resolver/service.hpp"

#include <algorithm>

#include "cache/ready_replies.hpp"
#include "resolver/clients/screen.hpp"
#include "resolver/iteration/iteration.hpp"
#include "resolver/policy/steps.hpp"
#include "resolver/policy/viewpoint.hpp"
#include "resolver/resolutions.hpp"
#include "resolver/trust/revocations.hpp"

namespace rootward::resolver {
namespace {

using dns::QueryStatus;
using dns::Rcode;
using dns::Type;

Task<> fetch_keys_of(Core& core, dns::Name zone, Service::KeysHandler handler) {
    Job job(core.snapshot, core.now());
    const dns::Question question{zone, Type::DNSKEY};
    Iteration iteration(core, job, question);
    Response response = co_await iteration.next();
    note_revocations(core, job, response.records);
    handler(response.records.find(zone, Type::DNSKEY));
    co_return Done{};
}

}  // namespace

class Service::Parts {
public:
    Parts(Shared& shared, Environment& environment)
        : core(shared, environment),
          resolver(core),
          resolutions(core, resolver),
          ready(cache::Shares(core.settings().cache_size).ready_replies / core.settings().workers,
                core.cache.revisions()) {}
    ~Parts() { core.scheduler.abandon(); }  // its tasks refer to all the rest
    Parts(const Parts&) = delete;
    Parts& operator=(const Parts&) = delete;

    // Notices a step of the clock, a flush and new settings.
    void catch_up(Instant now) {
        const std::int64_t offset = std::int64_t{now.unix_time} - now.seconds();
        if (!clock_offset_ || std::abs(offset - *clock_offset_) > Shared::max_clock_drift) {
            clock_offset_ = offset;
            if (core.shared.note_clock_step(offset)) {
                core.environment.log(LogLevel::Warning, "the system clock has stepped, so the cache was emptied");
            }
        }
        if (core.cache.generation() == core.snapshot.generation) return;
        core.refresh_settings();
        ready.clear();
    }

    // How far the cache takes the query, in `answer`.
    void recall(const dns::Query& query, Viewpoint viewpoint) {
        answer.start({query.name, query.type}, viewpoint);
        resolver.recall(core.snapshot, answer);
    }

    bool answer_from_cache(const dns::Query& query, Viewpoint viewpoint, ReplyWriter& writer, std::uint32_t now) {
        const cache::ReadyReplies::Key key(query);
        const bool is_like_others = viewpoint.client_rule == 0;
        if (const auto hit = is_like_others ? ready.find(key, now, writer.room()) : std::nullopt) {
            core.counters.ready_hits.add();
            writer.adopt(hit->size, hit->security);
            return true;
        }
        const std::uint32_t revisions = core.cache.revisions().count(cache::Revisions::Watch::Everything);
        recall(query, viewpoint);
        if (!answer.complete) return false;
        writer.answer(answer, now);
        if (is_like_others && writer.is_plain())
            ready.offer(key, writer.body(), {answer.security, answer.fresh_until, revisions, answer.aliases > 0}, now);
        if (answer.fresh_until <= now && answer.rcode != Rcode::ServFail) {
            resolutions.prefetch(answer.first_due);
            core.scheduler.run();
        }
        return true;
    }

    // For a query without RD. The cache would show what other clients have asked, so an alias that leads out of
    // what the operator has set ends the answer, as it would at an authoritative server (RFC 1034 §4.3.2).
    void answer_locally(const dns::Query& query, Viewpoint viewpoint, ReplyWriter& writer, std::uint32_t now) {
        answer.start({query.name, query.type}, viewpoint);
        for (bool moved = true; moved && !answer.complete;) moved = policy::intercept(answer, core.settings(), now);
        if (!answer.complete && answer.aliases == 0)
            return writer.error(Rcode::Refused, {.cause = dns::Cause::RecursionNotDesired});
        core.counters.cache_hits.add();
        writer.answer(answer, now);
    }

    Core core;
    Resolver resolver;
    Resolutions resolutions;
    cache::ReadyReplies ready;
    Answer answer;  // reused for its buffers

private:
    std::optional<std::int64_t> clock_offset_;
};

Service::Service(Shared& shared, Environment& environment, Extensions extensions)
    : parts_(std::make_unique<Parts>(shared, environment)) {
    parts_->core.observer = extensions.observer;
    parts_->core.tier = extensions.tier;
}

Service::~Service() = default;

void Service::anticipate(std::span<const dns::Bytes> queries) {
    using cache::Warm;
    struct Expected {
        dns::Bytes name_as_asked;
        std::uint64_t hash;
    };
    std::array<Expected, 64> expected;
    std::size_t count = 0;
    for (const dns::Bytes bytes : queries.first(std::min(queries.size(), expected.size()))) {
        dns::Query query;
        if (dns::parse_query(bytes, query) != QueryStatus::Valid) continue;
        expected[count] = {query.name_as_asked, cache::ReadyReplies::Key(query).hash()};
        parts_->ready.warm(expected[count++].hash, Warm::Index);
    }
    const auto is_ready = [this](const Expected& query) { return parts_->ready.warm(query.hash, Warm::Entry); };
    const auto others = std::ranges::partition(std::span(expected).first(count), is_ready);
    for (const Warm depth : {Warm::Index, Warm::Entry}) {
        for (const Expected& query : others) {
            const dns::Name name = dns::target_of(query.name_as_asked);
            parts_->core.cache.warm(name, depth);
            parts_->core.cache.warm(name.parent(), depth);
        }
    }
}

Service::Decision Service::answer(dns::Bytes query_bytes, const Client& client, dns::MutableBytes out) {
    Core& core = parts_->core;
    dns::Query query;
    const QueryStatus status = dns::parse_query(query_bytes, query);
    if (status == QueryStatus::NotAQuery) {
        core.counters.dropped.add();
        return {Action::Drop};
    }
    core.counters.queries.add();
    core.counters.transports[static_cast<std::size_t>(client.protocol)].add();
    if (!query.name_as_asked.empty())
        core.counters.types[std::min<std::size_t>(dns::number(query.type), core.counters.types.size() - 1)].add();
    const Instant now = core.now();
    parts_->catch_up(now);

    ReplyWriter writer(core, query, client, out);
    if (!screen(core, query, status, client, writer)) {
        const Viewpoint viewpoint = viewpoint_of(query, client, core.settings());
        if (query.has(dns::flag::rd)) {
            const bool is_hit = parts_->answer_from_cache(query, viewpoint, writer, now.seconds());
            (is_hit ? core.counters.cache_hits : core.counters.cache_misses).add();
            if (!is_hit) return {Action::Resolve};
        } else {
            parts_->answer_locally(query, viewpoint, writer, now.seconds());
        }
    }
    const std::size_t size = writer.finish();
    return {size > 0 ? Action::Reply : Action::Drop, size};
}

void Service::resolve(dns::Bytes query_bytes, const Client& client, ReplyHandler handler) {
    dns::Query query;
    dns::parse_query(query_bytes, query);
    parts_->recall(query, viewpoint_of(query, client, parts_->core.settings()));
    Resolutions::Waiter waiter{
        {query_bytes.begin(), query_bytes.end()}, client, parts_->core.now().steady, std::move(handler)};
    if (parts_->answer.complete) {
        parts_->resolutions.reply(waiter, parts_->answer);
    } else {
        parts_->resolutions.join({query.name, query.type}, parts_->answer, std::move(waiter));
        parts_->core.scheduler.run();
    }
}

void Service::fetch_keys(dns::NameView zone, KeysHandler handler) {
    Core& core = parts_->core;
    parts_->catch_up(core.now());
    core.scheduler.spawn(fetch_keys_of(core, zone, std::move(handler)));
    core.scheduler.run();
}

bool Service::busy() const {
    return parts_->resolutions.any_waiting();
}

bool Service::is_idle() const {
    return !busy() && parts_->core.scheduler.task_count() == 0 && parts_->core.exchanges.empty();
}

void Service::tick() {
    parts_->resolutions.tick();
}

const Counters& Service::counters() const {
    return parts_->core.counters;
}

}  // namespace rootward::resolver
