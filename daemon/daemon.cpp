// The order of start-up: first all that needs privileges, then the change of user, then the workers.
#include "daemon/daemon.hpp"

#include <csignal>

#include "daemon/control/commands.hpp"
#include "daemon/control/monitor.hpp"
#include "daemon/control/server.hpp"
#include "daemon/explain/explainer.hpp"
#include "daemon/system/log.hpp"

namespace rootward::daemon {
namespace {

void make_state_dir(const Config& config) {
    if (config.managed_seeds().empty() && !config.snapshot.enabled && config.fleet.servers.empty()) return;
    const std::error_code error = make_folder(config.state_dir, config.user);
    if (!error) return;
    const std::string problem =
        fmt::format("cannot make server.state-dir {}: {}", config.state_dir.string(), error.message());
    const bool is_disk_fault = error == std::errc::read_only_file_system || error == std::errc::no_space_on_device;
    const bool is_needed = !config.managed_seeds().empty() && config.state_dir != default_state_dir();
    if (is_needed && !is_disk_fault) throw std::runtime_error(problem);
    log::warning("{}; the cache and any changes of trust anchors will be forgotten at the next start", problem);
}

// Nothing calls back before the loop runs, and by then every part is there.
class Daemon {
public:
    Daemon(Config config, ConfigSource source) : listeners_(config) {
        make_state_dir(config);
        open_control_socket(config);
        if (config.monitoring.metrics) {
            http_.emplace(loop_, *config.monitoring.metrics,
                          [this](std::string_view path) { return monitor_->respond(path); });
        }

        if (config.user) become(*config.user);

        Engine& engine = engine_.emplace(loop_, config, listeners_);
        reloader_.emplace(loop_, std::move(source), std::move(config), std::bind_front(&Engine::reconfigure, &engine));
        monitor_.emplace(loop_, engine, *reloader_);
        explainer_.emplace(loop_, engine.shared());
    }

    void run() {
        std::string addresses;
        for (const dns::Endpoint& endpoint : listeners_.endpoints()) {
            addresses += (addresses.empty() ? "" : ", ") + endpoint.text();
        }
        log::info("rootward {} is listening on {} with {} worker{}", ROOTWARD_VERSION, addresses,
                  listeners_.worker_count(), listeners_.worker_count() == 1 ? "" : "s");
        notify_manager("READY=1");
        loop_.run();
        notify_manager("STOPPING=1");
        log::info("stopping");
    }

private:
    void open_control_socket(const Config& config) {
        if (config.control_socket.empty()) return;
        const auto respond = [this](std::string_view request, const ControlServer::Reply& reply) {
            run_command(request, {*engine_, *reloader_, *monitor_, *explainer_}, reply);
        };
        try {
            control_.emplace(loop_, config.control_socket, config.user, respond);
        } catch (const std::runtime_error& error) {
            if (config.control_socket != default_control_socket()) throw;
            log::warning("{}; running without one", error.what());
        }
    }

    Loop loop_;
    Signal terminate_{loop_, SIGTERM, [this] { loop_.stop(); }};
    Signal interrupt_{loop_, SIGINT, [this] { loop_.stop(); }};
    Signal hang_up_{loop_, SIGHUP, [this] { reloader_->reload(nullptr); }};
    Listeners listeners_;
    std::optional<ControlServer> control_;
    std::optional<PageServer> http_;
    std::optional<Engine> engine_;
    std::optional<Reloader> reloader_;
    std::optional<Monitor> monitor_;
    std::optional<Explainer> explainer_;
};

}  // namespace

void run_daemon(Config config, ConfigSource source) {
    // A closed log or a file size limit is an error of one write, and no reason to die.
    static_cast<void>(std::signal(SIGPIPE, SIG_IGN));
    static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
    raise_file_limit();
    const log::Background background_log;
    log::set_level(config.log_level);
    for (const std::string& warning : config_warnings(config)) log::write(log::Level::Warning, warning);
    Daemon(std::move(config), std::move(source)).run();
}

}  // namespace rootward::daemon
