// Follows referrals down to a server that speaks for one name (RFC 6672 §3.4.1, steps 2 and 4B).
#pragma once

#include <functional>

#include "resolver/iteration/inquiry.hpp"
#include "resolver/iteration/minimiser.hpp"

namespace rootward::resolver {

class Iteration {
public:
    // Hears of each signed zone just before its servers are first asked.
    using SignedZoneHandler = std::function<void(dns::NameView zone)>;

    Iteration(IterationParts& parts, Job& job, const dns::Question& question, SignedZoneHandler on_signed_zone = {});

    // Begins at the parent of this ancestor of the name, whatever is known of the zones from there down.
    void start_above(dns::NameView zone) { start_ = zone.parent(); }
    // Lets next() give the referral to the name itself, from any server but this one. After keep_referral(), the
    // following call asks another.
    void stop_at_cut(std::optional<dns::Endpoint> passed_over);
    cache::Delegation keep_referral(Response referral);

    // A response that is no referral. Unless it is a failure or tentative, the caller then accepts or rejects it.
    Task<Response> next();
    void accept() { inquiry_->accept(); }
    // False if no other reply could fare better. Otherwise next() goes on through the remedies.
    bool reject(const dns::Failure& why);
    bool has_met_silence() const { return slist_ && slist_->unanswered > 0; }
    std::uint32_t rejections() const { return inquiry_ ? inquiry_->rejections() : 0; }

    // Lets next() give a signed NXDOMAIN that a probe has got. For an ancestor of the name it stands only if it proves
    // Secure (RFC 8020 §2), since some servers say it of empty non-terminals; otherwise the following call asks in
    // full.
    void allow_tentative() { allow_tentative_ = true; }
    enum class Tentative : std::uint8_t { No, ForAncestor, ForOtherType };
    Tentative tentative() const { return tentative_; }

private:
    Task<> find_best_servers();
    Task<cache::Delegation> prime();
    // A delegation and its source, or a configured zone.
    template <class... Zone>
    void enter(Zone&&... zone);
    void begin_inquiry();
    cache::Delegation delegation_from(dns::RRsetList records, const Response& response) const;
    std::optional<dns::Question> next_probe();
    void learn_from_probe(const Response& response);
    bool start_search_for_parent(const Response& response);

    IterationParts& parts_;
    Job& job_;
    const dns::Question& question_;
    dns::NameView start_;
    SignedZoneHandler on_signed_zone_;
    Minimiser minimiser_;
    std::optional<Slist> slist_;
    std::optional<dns::Question> probe_;  // what the inquiry asks, if not the question itself
    std::optional<Inquiry> inquiry_;
    std::optional<dns::Endpoint> passed_over_;
    std::uint32_t failed_checks_before_;
    Tentative tentative_ = Tentative::No;
    bool allow_tentative_ = false, stops_at_cut_ = false, searched_for_parent_ = false;
};

}  // namespace rootward::resolver
