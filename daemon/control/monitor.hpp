// What the outside may know of the daemon's state: its statistics, /metrics and /healthz.
#pragma once

#include "daemon/engine/engine.hpp"
#include "daemon/engine/reloader.hpp"
#include "daemon/monitor/page_server.hpp"

namespace rootward::daemon {

class Monitor {
public:
    Monitor(Loop& loop, Engine& engine, const Reloader& reloader) : loop_(loop), engine_(engine), reloader_(reloader) {}

    Statistics statistics() const;
    std::chrono::seconds uptime() const;
    Page respond(std::string_view path);

    // While draining, /healthz fails so that a load balancer moves clients away, but queries are still answered.
    bool is_draining() const { return is_draining_; }
    void set_draining(bool is_draining);

private:
    Page health();
    std::string process_metrics() const;

    Loop& loop_;
    Engine& engine_;
    const Reloader& reloader_;
    resolver::Instant started_ = read_clocks();
    bool is_draining_ = false;
    std::optional<Milliseconds> roll_call_since_;  // while some worker has yet to answer it
};

}  // namespace rootward::daemon
