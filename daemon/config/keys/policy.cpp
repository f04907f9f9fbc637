// The keys of local data, blocking, the rebinding filter and DNS64.
#include "policy/policy.hpp"

#include <algorithm>

#include "daemon/config/keys.hpp"
#include "dns/text/presentation.hpp"
#include "policy/files/domain.hpp"

namespace rootward::daemon {
namespace {

using Kind = policy::Source::Kind;

policy::Inputs& inputs(In in) {
    std::shared_ptr<policy::Inputs>& gathered = in.config.policy.inputs;
    if (!gathered) gathered = std::make_shared<policy::Inputs>();
    return *gathered;
}

void read_records(In in) {
    for (const Value& value : in.value.list()) {
        const std::string& text = value.text();
        std::vector<dns::ZoneRecord> records;
        try {
            records = dns::parse_zone(text);
        } catch (const dns::TextError& error) {
            value.fail(error.what());
        }
        if (records.empty()) value.expected(R"(a record such as "nas.home.arpa. A 192.168.1.10")");
        for (const dns::ZoneRecord& entry : records) {
            if (const std::string problem = inputs(in).local.add(entry.record); !problem.empty()) value.fail(problem);
        }
    }
}

void read_files(In in, Kind kind) {
    for (const Value& value : in.value.list()) {
        const policy::Source source{.kind = kind, .file = path_of(value, in.place).string()};
        const auto is_same = [&](const policy::Source& other) {
            return other.kind == kind && other.file == source.file;
        };
        if (std::ranges::none_of(inputs(in).files, is_same)) inputs(in).files.push_back(source);
    }
}

std::vector<dns::Name> domains_of(const Value& list) {
    std::vector<dns::Name> domains;
    for (const Value& value : list.list()) {
        domains.push_back(required(value, policy::read_domain(value.text()),
                                   R"(a domain name such as "shop.example", which covers the names below it too)"));
    }
    return domains;
}

policy::Networks networks_of(const Value& list) {
    policy::Networks networks;
    for (const Value& value : list.list()) networks.push_back(network_of(value));
    return networks;
}

void read_dns64_prefix(In in) {
    if (in.value.text().empty()) return;
    const std::optional<dns::Network> prefix = dns::Network::from_text(in.value.text());
    if (!prefix || !policy::Dns64::is_valid_prefix(*prefix)) {
        in.value.expected(
            R"(an IPv6 prefix such as "64:ff9b::/96", of length 32, 40, 48, 56, 64 or 96, with bits 64 to 71 zero)");
    }
    inputs(in).dns64_prefix = prefix;
}

// clang-format off
constexpr auto table = std::to_array<Key>({
    {"local.special-use", [](In in) { in.config.resolver.special_use = in.value.flag(); }},
    {"local.records", read_records},
    {"local.hosts-files", [](In in) { read_files(in, Kind::Hosts); }},
    {"block.lists", [](In in) { read_files(in, Kind::List); }},
    {"block.rpz", [](In in) { read_files(in, Kind::Zone); }},
    {"block.allow", [](In in) { inputs(in).allowed = domains_of(in.value); }},
    {"block.allow-lists", [](In in) { read_files(in, Kind::AllowList); }},
    {"rebinding.filter", [](In in) { inputs(in).rebinding.enabled = in.value.flag(); }},
    {"rebinding.networks", [](In in) { inputs(in).rebinding.networks = networks_of(in.value); }},
    {"rebinding.exempt", [](In in) { inputs(in).rebinding.exempt = domains_of(in.value); }},
    {"dns64.prefix", read_dns64_prefix},
    {"dns64.exclude", [](In in) { inputs(in).dns64_excluded = networks_of(in.value); }},
});
// clang-format on

}  // namespace

std::span<const Key> policy_keys() {
    return table;
}

void finish_policy(Config& config) {
    const std::shared_ptr<policy::Inputs> gathered = std::move(config.policy.inputs);
    if (!gathered || gathered->empty()) return;
    config.resolver.policy = std::make_shared<const policy::Policy>(std::move(*gathered));
    for (const policy::Source& source : config.resolver.policy->summary()) {
        if (std::string warning = source.warning(); !warning.empty()) config.warnings.push_back(std::move(warning));
    }
}

}  // namespace rootward::daemon
