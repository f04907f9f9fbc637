// An honest authoritative server (RFC 6672 §3.2, RFC 4035 §3.1, RFC 5155 §7.2), sharing no code with the resolver.
#pragma once

#include "tests/support/message.hpp"
#include "tests/support/zone.hpp"

namespace rootward::sim {

class Authority {
public:
    // Takes the place of any zone with the same apex.
    void serve(const Zone& zone);
    void drop(const std::string& apex);
    // The zone that answers the question, if any. A DS comes from the parent, where that is served too.
    const Zone* zone_for(const std::string& name, const std::string& type) const;
    // Follows aliases through all its zones. The reply is whole, whatever its size.
    Message answer(const Message& query) const;

private:
    std::vector<const Zone*> zones_;
};

// Leaves what a query without DO would get.
void remove_dnssec(Message& reply);

}  // namespace rootward::sim
