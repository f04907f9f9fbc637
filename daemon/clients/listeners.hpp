// Every socket that clients reach, bound while we still may, and what all workers' connections share.
#pragma once

#include "daemon/clients/reception.hpp"
#include "daemon/config/config.hpp"
#include "daemon/net/bind.hpp"
#include "daemon/system/reading.hpp"
#include "daemon/tls/destination.hpp"

namespace rootward::daemon {

class Listeners {
public:
    // Throws BindError.
    explicit Listeners(const Config& config);

    std::size_t worker_count() const { return by_worker_.size(); }
    // The addresses for UDP and TCP.
    const std::vector<dns::Endpoint>& endpoints() const { return endpoints_; }
    // Applies all but the addresses and segmentation, at once or, if memory runs out, not at all.
    void reload(const Config& config);
    void report(Readings& readings) const;

    // For workers.
    std::vector<BoundSockets> take_sockets(std::size_t worker) { return std::move(by_worker_.at(worker)); }
    Reception& reception() { return reception_; }
    StreamGate& gate() { return reception_.gate(); }
    Segmentation segmentation() const { return segmentation_; }

private:
    void bind(const dns::Endpoint& endpoint, resolver::Protocol protocol);

    std::vector<std::vector<BoundSockets>> by_worker_;
    std::vector<dns::Endpoint> endpoints_;
    Reception reception_;
    Segmentation segmentation_;
    std::vector<tls::Authorities> authorities_;  // of forwarders, held so that no worker stalls to load them
};

}  // namespace rootward::daemon
