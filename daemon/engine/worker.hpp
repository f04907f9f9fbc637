// One thread with its own loop, sockets and resolver. Workers share only the cache and the connection limits.
#pragma once

#include <future>
#include <thread>

#include "daemon/clients/listeners.hpp"
#include "daemon/fleet/fleet.hpp"
#include "resolver/clients/service.hpp"

namespace rootward::daemon {

class Worker {
public:
    struct Setup {
        std::size_t index;
        resolver::Shared& shared;
        Listeners& listeners;
        Fleet& fleet;
        resolver::Observer* observer;      // may be null
        Callback on_first_upstream_query;  // called on the worker's thread
    };

    // Returns once the worker is serving.
    explicit Worker(Setup setup);
    // Abandons unfinished work.
    ~Worker();
    Worker(const Worker&) = delete;
    Worker& operator=(const Worker&) = delete;

    // Runs `task` on the worker's thread.
    void post(std::function<void(resolver::Service&)> task);
    const resolver::Counters& counters() const { return service_->counters(); }

private:
    void run(Setup setup, std::promise<void> started);

    Loop loop_;
    Mailbox mailbox_{loop_};
    resolver::Service* service_ = nullptr;
    std::jthread thread_;
};

}  // namespace rootward::daemon
