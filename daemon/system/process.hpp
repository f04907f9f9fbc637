// What the daemon asks of the operating system as a whole process: cores, descriptors, folders, user and manager.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <optional>
#include <string>
#include <string_view>

namespace rootward::daemon {

struct Account {
    std::string name;
    uid_t user = 0;
    gid_t group = 0;

    bool operator==(const Account&) const = default;
};

std::optional<Account> find_account(const std::string& name);
// For good. Throws std::system_error.
void become(const Account& account);

// Makes the folder if it is missing, and then gives it to `owner`.
std::error_code make_folder(const std::filesystem::path& folder, const std::optional<Account>& owner);

// Those that the process may run on, within its container's share.
std::size_t usable_cores();
// Raises the limit on open files as far as allowed.
void raise_file_limit();

// Tells the service manager, if there is one, of a state such as "READY=1". See sd_notify(3).
void notify_manager(std::string_view state);

}  // namespace rootward::daemon
