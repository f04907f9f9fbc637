// What the config says about local data, blocking and DNS64.
#pragma once

#include <memory>

namespace rootward::policy {
struct Inputs;
}

namespace rootward::daemon {

struct PolicyConfig {
    // Only while the file is read. In the end it becomes the resolver's policy.
    std::shared_ptr<policy::Inputs> inputs;
};

}  // namespace rootward::daemon
