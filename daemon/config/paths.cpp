// Where config and state lie by default, by the XDG Base Directory rules.
#include "daemon/config/paths.hpp"

#include <unistd.h>

#include <cstdlib>
#include <optional>

namespace rootward::daemon {
namespace {

// The specification has a relative path ignored.
std::optional<std::filesystem::path> own_folder(const char* variable) {
    const char* value = std::getenv(variable);
    if (geteuid() == 0 || value == nullptr || value[0] != '/') return std::nullopt;
    return value;
}

}  // namespace

std::filesystem::path default_state_dir() {
    if (const auto state = own_folder("XDG_STATE_HOME")) return *state / "rootward";
    if (const auto home = own_folder("HOME")) return *home / ".local/state/rootward";
    return system_state_dir;
}

std::filesystem::path default_control_socket() {
    if (const auto runtime = own_folder("XDG_RUNTIME_DIR")) return *runtime / "rootward/control.sock";
    const std::filesystem::path state = default_state_dir();
    return state == system_state_dir ? system_control_socket : state / "control.sock";
}

}  // namespace rootward::daemon
