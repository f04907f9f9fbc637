// Response policy zones (draft-vixie-dnsop-dns-rpz): a record's owner is a trigger (§4), and its data an action (§3).
#include <algorithm>

#include "dns/rdata.hpp"
#include "dns/text/text_file.hpp"
#include "dns/text/zone_file.hpp"
#include "policy/files/files.hpp"
#include "policy/rules/addresses.hpp"

namespace rootward::policy {
namespace {

using dns::NameView;
using dns::Type;
using Action = Rule::Action;

std::string_view first_label(NameView name) {
    return dns::as_chars(name.first_label());
}

// §4.1.1: the prefix length, then the address backwards, with "zz" for "::", then one more label.
std::optional<dns::Network> network_in(NameView trigger) {
    const std::string prefix(first_label(trigger));
    std::string text;
    std::size_t parts = 0;
    for (NameView at = trigger.parent(); !at.parent().is_root(); at = at.parent(), ++parts) {
        text.insert(0, std::string(first_label(at)) + (parts == 0 ? "" : ":"));
    }
    if (const std::size_t gap = text.find("zz"); gap != std::string::npos) {
        text.replace(gap, 2, std::string((gap == 0 ? 1U : 0U) + (gap + 2 == text.size() ? 1U : 0U), ':'));
    } else if (parts == 4) {
        std::ranges::replace(text, ':', '.');
    }
    std::optional<dns::Network> network = dns::Network::from_text(text + "/" + prefix);
    if (!network || network_of(network->address, network->prefix).address != network->address) return std::nullopt;
    const dns::Address plain = network->address.unmapped();
    return plain == network->address ? network : dns::Network{plain, static_cast<std::uint8_t>(network->prefix - 96)};
}

class PolicyZoneReader {
public:
    PolicyZoneReader(Source& source, std::uint32_t number, Rules& rules)
        : source_(source),
          number_(number),
          rules_(rules),
          file_(source.file, max_file_size),
          reader_(dns::Words([this] { return next_block(); }), {}) {}

    void read() {
        while (reader_.next()) {
            if (is_nameless_ && reader_.is_origin_stated()) {
                throw dns::TextError(reader_.line(),
                                     "the zone's name is unknown, so the $ORIGIN above cannot be placed in it; start "
                                     "the file with $ORIGIN and that name");
            }
            try {
                add(reader_.read());
            } catch (const dns::TextError& error) {
                source_.reject(reader_.line(), error.what());
            }
        }
    }

private:
    std::string next_block() {
        std::string block = file_.next_block();
        if (!started_) source_.refuse_markup(block);
        started_ = true;
        return block;
    }

    [[noreturn]] static void reject(const std::string& cause) { throw dns::TextError(0, cause); }

    // Published files leave the zone's name to the server that loads them. With neither $ORIGIN nor a named SOA,
    // the apex is the root, and each owner is its own trigger.
    void find_apex(const dns::Record& first) {
        apex_ = first.type == Type::SOA ? first.owner.view() : reader_.origin();
        if (reader_.is_origin_stated()) return;
        reader_.set_origin(*apex_);
        is_nameless_ = apex_->is_root();
    }

    void add(const dns::Record& record) {
        if (!apex_) find_apex(record);
        const Type type = record.type;
        if (type == Type::RRSIG || type == Type::NSEC || type == Type::NSEC3) return;  // the zone's own
        if (record.owner.view() == apex_->view()) {
            if (type == Type::CNAME) reject("a rule at the zone's apex has no trigger");
            return;
        }
        if (!record.owner.is_below(*apex_)) reject(record.owner.text() + " is outside the zone " + apex_->text());
        if (type == Type::SOA || type == Type::NS || type == Type::DNAME || type == Type::DS || type == Type::DNSKEY) {
            reject("a " + to_text(type) + " record is no action");
        }
        const dns::Name trigger = dns::substitute(record.owner, *apex_, {}).value();
        Rule rule{.action = action_of(record, trigger), .source = number_, .rank = number_};
        if (rule.action == Action::Data) {
            rule.type = type;
            rule.ttl = std::min(record.ttl, max_local_ttl);
            rule.rdata = dns::as_chars(record.rdata);
        }
        add_trigger(trigger, rule);
        ++source_.names;
    }

    void add_trigger(NameView trigger, Rule& rule) {
        const std::string_view last = first_label(trigger.suffix(1));
        if (!last.starts_with("rpz-")) {
            rule.kind = Rule::Kind::ZoneName;
            rule.reach = trigger.is_wildcard() ? Rule::Reach::Below : Rule::Reach::Name;
            rules_.add(trigger.is_wildcard() ? trigger.parent() : trigger, rule);
            return;
        }
        if (last != "rpz-ip" && last != "rpz-client-ip")
            reject("the trigger " + dns::excerpt(last) + " is unsupported");
        const std::optional<dns::Network> network = network_in(trigger);
        if (!network) reject(trigger.text() + " is not a prefix length and the reversed address of a network");
        rule.kind = last == "rpz-ip" ? Rule::Kind::ZoneAnswer : Rule::Kind::ZoneClient;
        rules_.add(*network, rule);
    }

    Action action_of(const dns::Record& record, NameView trigger) const {
        if (record.type != Type::CNAME) return Action::Data;
        const dns::Name target = dns::target_of(record.rdata);
        if (target.is_root()) return Action::NxDomain;
        // One label and no final dot means the same whether or not the file names its zone.
        if (target.parent().is_root() || target.parent() == apex_->view()) {
            const std::string_view word = first_label(target);
            if (word == "*") return Action::NoData;
            if (word == "rpz-passthru") return Action::Passthru;
            if (word == "rpz-drop") return Action::Drop;
            if (word == "rpz-tcp-only") return Action::TcpOnly;
        }
        if (first_label(target.suffix(1)).starts_with("rpz-"))
            reject("the action " + target.text() + " is unsupported");
        // The older spelling of PASSTHRU.
        return target.view() == trigger && !trigger.is_wildcard() ? Action::Passthru : Action::Data;
    }

    Source& source_;
    std::uint32_t number_;
    Rules& rules_;
    dns::TextFile file_;
    bool started_ = false;
    dns::ZoneReader reader_;
    std::optional<dns::Name> apex_;
    bool is_nameless_ = false;
};

}  // namespace

void read_policy_zone(Source& source, std::uint32_t number, Rules& rules) {
    try {
        PolicyZoneReader(source, number, rules).read();
    } catch (const dns::TextError& error) {
        throw dns::FileError(source.file, error.line(), error.what());
    }
    source.require_use();
}

}  // namespace rootward::policy
