// Binds the addresses, one set of sockets for each worker, and hands the config on to them.
#include "daemon/clients/listeners.hpp"

#include "daemon/system/log.hpp"

namespace rootward::daemon {
namespace {

using resolver::Protocol;

struct Counted {
    Incident incident;
    std::string_view group, name, help;
};

constexpr auto counted = std::to_array<Counted>({
    {Incident::StrangerLimit, "connections", "not-allowed",
     "Connections closed as too many from outside server.allow."},
    {Incident::Handshake, "tls", "handshakes", "TLS handshakes completed with clients."},
    {Incident::Resumption, "tls", "resumed", "Those handshakes that resumed a session."},
    {Incident::FailedHandshake, "tls", "failed", "TLS handshakes with clients that ended in an error."},
    {Incident::BadHttpRequest, "http", "bad-requests", "HTTP/2 requests that were not DNS queries."},
    {Incident::OldHttp, "http", "wrong-version", "Connections refused for not speaking HTTP/2."},
    {Incident::HttpStreamLimit, "http", "stream-limit", "Requests over limits.http-streams."},
    {Incident::HttpHeaderLimit, "http", "header-limit", "Requests over limits.http-header-size."},
    {Incident::HttpResetLimit, "http", "reset-limit", "Connections closed for going over limits.http-resets."},
    {Incident::BadProxyHeader, "proxy", "malformed", "Datagrams and connections from balancers with no valid header."},
});
static_assert(counted.size() == incident_count);

Terms terms_of(const Config& config) {
    return {config.streams, config.transport.proxy_from, config.transport.identity, config.resolver.allow};
}

std::vector<tls::Authorities> authorities_of(const Config& config) {
    std::vector<tls::Authorities> loaded;
    for (const resolver::ConfiguredZone& zone : config.resolver.zones) {
        try {
            if (!zone.tls.name.empty()) loaded.push_back(tls::load_authorities(zone.tls.authorities));
        } catch (const std::runtime_error& error) {
            log::warning("cannot check the certificate of {}: {}", zone.tls.name, error.what());
        }
    }
    return loaded;
}

}  // namespace

Listeners::Listeners(const Config& config)
    : by_worker_(config.workers > 0 ? config.workers : usable_cores()),
      reception_(terms_of(config)),
      segmentation_(config.segmentation),
      authorities_(authorities_of(config)) {
    for (const dns::Endpoint& endpoint : config.listen) {
        try {
            bind(endpoint, Protocol::Tcp);
            endpoints_.push_back(endpoint);
        } catch (const BindError& error) {
            if (config.listen != default_listen() || !endpoint.address.is_v6() || !error.is_address_missing()) throw;
            log::info("not listening on {}, as this host has no IPv6", endpoint.text());
        }
    }
    for (const dns::Endpoint& endpoint : config.transport.dot) bind(endpoint, Protocol::Tls);
    for (const dns::Endpoint& endpoint : config.transport.doh) bind(endpoint, Protocol::Https);
    for (const dns::Endpoint& endpoint : config.transport.dot) log::info("DNS over TLS is at {}", endpoint.text());
    for (const dns::Endpoint& endpoint : config.transport.doh) {
        log::info("DNS over HTTPS is at https://{}/dns-query", endpoint.text());
    }
}

void Listeners::bind(const dns::Endpoint& endpoint, Protocol protocol) {
    std::vector<BoundSockets> sockets = bind_sockets(endpoint, protocol, by_worker_.size());
    for (std::size_t i = 0; i < sockets.size(); ++i) by_worker_[i].push_back(std::move(sockets[i]));
}

void Listeners::reload(const Config& config) {
    authorities_ = authorities_of(config);
    Terms terms = terms_of(config);
    // Ports for TLS stay open until a restart, even if the config has dropped them.
    if (!terms.identity) terms.identity = reception_.terms()->identity;
    reception_.set_terms(std::move(terms));
}

void Listeners::report(Readings& readings) const {
    using enum Reading::Kind;
    const StreamGate::Counts counts = reception_.gate().counts();
    readings.push_back({"connections", "open", Gauge, "Clients' connections now.", counts.open});
    readings.push_back({"connections", "accepted", Counter, "Connections served.", counts.accepted});
    readings.push_back({"connections", "refused", Counter, "Connections over a limit.", counts.refused});
    readings.push_back({"connections", "timed-out", Counter, "Connections closed for being idle.", counts.timed_out});
    for (const Counted& each : counted) {
        readings.push_back({each.group, each.name, Counter, each.help, reception_.count(each.incident)});
    }
}

}  // namespace rootward::daemon
