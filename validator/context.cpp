// Charges signature checks and NSEC3 hashes to a question's allowance.
#include "validator/context.hpp"

#include <algorithm>

namespace rootward::validator {

using dns::Cause;

namespace {

constexpr std::uint32_t max_price = 3;
constexpr std::uint32_t max_lawful_iterations = 2'500;  // RFC 5155 §10.3

std::uint32_t price_of(std::uint32_t iterations, std::uint32_t limit) {
    return iterations / (limit + 1) + 1;
}

}  // namespace

std::optional<Flaw> Allowance::charge_check(std::uint32_t failures_in_rrset) {
    if (failures_in_rrset > failed_signatures_per_rrset) return Flaw{Cause::RrsetSignatureLimit};
    if (failures > failed_signatures) return Flaw{Cause::FailedSignatureLimit};
    if (signature_checks == 0) return Flaw{Cause::SignatureLimit};
    --signature_checks;
    return std::nullopt;
}

bool Allowance::has_run_out_for(std::uint32_t iterations) const {
    const std::uint32_t price = price_of(iterations, nsec3_iterations);
    return price > 1 && price <= max_price && (price > nsec3_hashes || costly_hashes == 0);
}

std::optional<Flaw> Allowance::charge_hash(std::uint32_t iterations, Stake stake) {
    // A limit below the default must not put unsigned zones out of reach.
    const std::uint32_t limit =
        stake == Stake::Cut ? std::max(nsec3_iterations, Allowance().nsec3_iterations) : nsec3_iterations;
    const std::uint32_t price = price_of(iterations, limit);
    const bool is_too_costly = stake == Stake::Cut ? price > 1 && iterations > max_lawful_iterations
                                                   : price > max_price || has_run_out_for(iterations);
    if (is_too_costly) return Flaw{Cause::Nsec3Iterations, iterations};
    if (price > nsec3_hashes) return Flaw{Cause::HashLimit};
    if (price > 1 && stake == Stake::Name) --costly_hashes;
    nsec3_hashes -= price;
    return std::nullopt;
}

}  // namespace rootward::validator
