// What an operator can do with the cache: look into it, and make it forget, now or sooner.
#include <algorithm>
#include <map>

#include "cache/cache.hpp"
#include "cache/shelves.hpp"

namespace rootward::cache {
namespace {

Listing describe(Table::Stored stored) {
    constexpr std::array<std::string_view, 9> shelves{"validated", "unchecked", "trouble", "delegation",   "evidence",
                                                      "no-cut",    "link",      "denial",  "child-servers"};
    constexpr std::array<std::string_view, 6> findings{"data", "cname", "dname", "nodata", "nxdomain", "failed"};
    constexpr std::array<std::string_view, 4> links{"signed-cut", "unsigned-cut", "not-a-cut", "failed"};
    const Shelf shelf = shelf_of(stored.slot());
    Listing listing{shelves.at(static_cast<std::size_t>(shelf)), dns::Type::None, "", std::nullopt, {}};
    stored.copy_to(listing.entry);
    if (shelf == Shelf::Link) listing.kind = links.at(stored.tag());
    if (shelf > Shelf::Trouble) return listing;
    listing.type = dns::Type{static_cast<std::uint16_t>(stored.slot())};
    // Data whose keys could not be had is kept for clients with CD. To all others it is a failure.
    const bool is_outage = shelf == Shelf::Trouble && dns::is_outage(listing.entry.failure->cause);
    const Finding::Kind kind = is_outage ? Finding::Kind::Failed : kind_of(stored);
    listing.kind = findings.at(static_cast<std::size_t>(kind));
    if (shelf != Shelf::Unchecked && kind != Finding::Kind::Failed) listing.security = security_of(stored);
    return listing;
}

std::uint32_t ceiling_of(Table::Stored stored, const Ceilings& ceilings) {
    switch (shelf_of(stored.slot())) {
        case Shelf::Validated:
        case Shelf::Unchecked: {
            const bool is_denial =
                kind_of(stored) == Finding::Kind::NoData || kind_of(stored) == Finding::Kind::NxDomain;
            return is_denial ? ceilings.negative : ceilings.positive;
        }
        case Shelf::Trouble: return ceilings.failures;
        case Shelf::Link: return Link::Kind{stored.tag()} == Link::Kind::Failed ? ceilings.failures : ceilings.positive;
        case Shelf::Delegation:
        case Shelf::ChildServers: return std::min(ceilings.positive, ceilings.delegations);
        case Shelf::NoCut: return std::min(ceilings.positive, ceilings.negative);  // either kind of reply shows one
        default: return ceilings.positive;
    }
}

}  // namespace

std::vector<Listing> Cache::inspect(dns::NameView name, Access access) {
    std::vector<Listing> listings;
    Table::Cursor cursor = table_.open(name, access);
    for (const Table::Stored stored : cursor.all()) listings.push_back(describe(stored));
    return listings;
}

// A shard takes nothing more from the old generation once it is swept, and the new one starts when all are.
std::size_t Cache::forget(std::span<const Region> regions) {
    const Generation next{static_cast<std::uint32_t>(generation()) + 1};
    const auto is_doomed = [regions](Table::Stored stored) {
        const std::optional<dns::NameView> top = reach_of(stored.name(), stored.slot(), stored.tag());
        return std::ranges::any_of(regions, [&](const Region& region) {
            return region.contains(stored.name()) || (top && region.name.is_below(*top));
        });
    };
    const auto may_deny = [regions](dns::NameView zone) {
        return std::ranges::any_of(
            regions, [zone](const Region& region) { return region.contains(zone) || region.name.is_below(zone); });
    };
    const std::size_t count =
        table_.sweep(next, regions.empty() ? Table::Filter() : is_doomed) + denials_.sweep(next, may_deny);
    generation_.store(next, std::memory_order_release);
    return count;
}

void Cache::shorten(const Ceilings& ceilings, std::uint32_t now) {
    table_.shorten(now, [&ceilings](Table::Stored stored) { return ceiling_of(stored, ceilings); });
    // A denial that came with a wildcard's data lasts no longer than that data.
    const std::uint32_t denials = std::min(ceilings.positive, ceilings.negative);
    if (denials != Ceilings::none) denials_.shorten(now + denials);
}

// Those that came last are taken, as they are likely to be the ones in use.
std::vector<dns::Question> Cache::sample(dns::NameView top, Security security, std::size_t count) {
    const Shelf shelf = security == Security::Bogus ? Shelf::Trouble : Shelf::Validated;
    std::multimap<std::uint32_t, dns::Question, std::greater<>> latest;
    table_.visit([&](Table::Stored stored) {
        if (shelf_of(stored.slot()) != shelf || !stored.name().is_at_or_below(top)) return;
        if (security_of(stored) != security || kind_of(stored) == Finding::Kind::Failed) return;
        const dns::Type type{index_of(stored.slot())};
        latest.emplace(stored.expires() - stored.ttl(),
                       dns::Question{stored.name(), type == nxdomain_type ? dns::Type::A : type});
        if (latest.size() > count) latest.erase(std::prev(latest.end()));
    });
    std::vector<dns::Question> questions;
    for (const auto& [_, question] : latest) questions.push_back(question);
    return questions;
}

void Cache::clear() {
    forget(std::array{Region{{}, Scope::Subtree}});
}

}  // namespace rootward::cache
