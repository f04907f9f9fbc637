// The pages of the metrics address.
#include "daemon/control/monitor.hpp"

#include "daemon/system/log.hpp"

namespace rootward::daemon {
namespace {

constexpr Milliseconds roll_call_time{5'000};

double in_seconds(const uv_timeval_t& time) {
    return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_usec) / 1e6;
}

}  // namespace

Statistics Monitor::statistics() const {
    using enum Reading::Kind;
    Statistics statistics = engine_.statistics();
    Readings& readings = statistics.readings;
    reloader_.report(readings);
    readings.push_back({"log", "dropped", Counter, "Lines left out of the log.", log::dropped_lines()});
    readings.push_back({"server", "draining", Gauge, "1 while draining.", is_draining_ ? 1U : 0U});
    return statistics;
}

std::chrono::seconds Monitor::uptime() const {
    return std::chrono::floor<std::chrono::seconds>(loop_.now().steady - started_.steady);
}

Page Monitor::respond(std::string_view path) {
    if (path == "/healthz") return health();
    if (path != "/metrics") return {404, "there is only /metrics and /healthz\n"};
    return {200, to_metrics(statistics()) + process_metrics(), "text/plain; version=0.0.4; charset=utf-8"};
}

void Monitor::set_draining(bool is_draining) {
    if (std::exchange(is_draining_, is_draining) == is_draining) return;
    log::info("{}", is_draining ? "draining: /healthz fails, and queries are still answered" : "no longer draining");
}

// Each check calls the roll of the workers for the next to see, so none has to wait.
Page Monitor::health() {
    if (is_draining_) return {503, "draining\n"};
    if (!roll_call_since_) {
        roll_call_since_ = loop_.now().steady;
        engine_.call_roll([this] { roll_call_since_.reset(); });
    } else if (loop_.now().steady - *roll_call_since_ > roll_call_time) {
        return {503, "a worker is stuck\n"};
    }
    return {200, "ok\n"};
}

// Under the names that Prometheus' own client libraries use.
std::string Monitor::process_metrics() const {
    const auto metric = [](std::string_view name, std::string_view type, std::string_view help, auto value) {
        return fmt::format("# HELP process_{0} {1}\n# TYPE process_{0} {2}\nprocess_{0} {3}\n", name, help, type,
                           value);
    };
    std::string text = metric("start_time_seconds", "gauge", "The Unix time of the start.", started_.unix_time);
    if (uv_rusage_t usage{}; uv_getrusage(&usage) == 0) {
        const double seconds = in_seconds(usage.ru_utime) + in_seconds(usage.ru_stime);
        text += metric("cpu_seconds_total", "counter", "User and system CPU time.", seconds);
    }
    if (std::size_t bytes = 0; uv_resident_set_memory(&bytes) == 0) {
        text += metric("resident_memory_bytes", "gauge", "Resident memory.", bytes);
    }
    return text;
}

}  // namespace rootward::daemon
