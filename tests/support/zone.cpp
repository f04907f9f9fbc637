// Builds a zone's chain (RFC 4035 §2.3, RFC 5155 §7.1) and signs on demand.
#include "tests/support/zone.hpp"

#include <algorithm>
#include <stdexcept>

#include "tests/support/ldns.hpp"

namespace rootward::sim {

Zone::Zone(std::string apex, const std::string& text, ZoneOptions options, std::uint64_t seed)
    : apex_(std::move(apex)), options_(std::move(options)) {
    if (!text.empty()) add(text);
    if (!has(apex_, "SOA")) {
        add({Record{apex_, hour, "SOA",
                    child_of("ns", apex_) + " " + child_of("hostmaster", apex_) + " 1 7200 900 1209600 300"}});
    }
    if (options_.signing == Signing::None) return;
    if (options_.key_seed != 0) seed = options_.key_seed;
    for (const KeyOptions& key : options_.keys) add({keys_.emplace_back(apex_, key, seed++).dnskey()});
    set_chain(options_.signing, options_.iterations, options_.salt);
}

void Zone::set_keys(std::vector<Key> keys) {
    keys_ = std::move(keys);
    signatures_.clear();
    remove(apex_, "DNSKEY");
    for (const Key& key : keys_) add({key.dnskey()});
}

void Zone::set_chain(Signing signing, std::uint16_t iterations, const std::string& salt) {
    options_.signing = signing;
    options_.iterations = iterations;
    options_.salt = salt;
    remove(apex_, "NSEC3PARAM");
    if (is_hashed()) add("@ NSEC3PARAM 1 0 " + std::to_string(iterations) + " " + salt);
}

Records Zone::ds() const {
    Records records;
    for (const Key& key : keys_) {
        for (const int digest : key.options().digests) records.push_back(key.ds(digest));
    }
    return records;
}

void Zone::add(const Records& records) {
    for (const Record& record : records) {
        if (!is_at_or_below(record.owner, apex_)) throw std::runtime_error(record.owner + " is not in " + apex_);
        nodes_[lower(record.owner)][record.type] += {record};
    }
    links_.clear();
}

void Zone::remove(const std::string& name, const std::string& type) {
    Node& node = nodes_[lower(name)];
    node.erase(type);
    if (node.empty()) nodes_.erase(lower(name));
    links_.clear();
}

void Zone::replace(const Records& records) {
    for (const Record& record : records) remove(record.owner, record.type);
    add(records);
}

bool Zone::exists(const std::string& name) const {
    return std::ranges::any_of(nodes_, [&](const auto& node) { return is_at_or_below(node.first, name); });
}

bool Zone::has(const std::string& name, const std::string& type) const {
    const auto node = nodes_.find(lower(name));
    return node != nodes_.end() && node->second.contains(type);
}

Lines Zone::types_at(const std::string& name) const {
    Lines result;
    if (const auto node = nodes_.find(lower(name)); node != nodes_.end()) {
        for (const auto& [type, _] : node->second) result.push_back(type);
    }
    return result;
}

bool Zone::is_occluded(const std::string& name) const {
    for (std::string above = lower(name); above != apex_;) {
        above = parent_of(above);
        if (is_cut(above) || has(above, "DNAME")) return true;
    }
    return false;
}

Records Zone::get(const std::string& name, const std::string& type) const {
    if (type == "NSEC" && !is_hashed()) return matching(name);
    if (!has(name, type)) return {};
    const Records& rrset = nodes_.at(lower(name)).at(type);
    const bool authoritative = !is_occluded(name) && (!is_cut(lower(name)) || type == "DS");
    return authoritative ? sign(rrset) : rrset;
}

Records Zone::unsigned_rrset(const std::string& name, const std::string& type) const {
    return has(name, type) ? nodes_.at(lower(name)).at(type) : Records();
}

Records Zone::soa() const {
    const Records records = get(apex_, "SOA");
    return with_ttl(records, std::min(records[0].ttl, static_cast<std::uint32_t>(std::stoul(records[0].field(6)))));
}

Records Zone::sign(const Records& rrset) const {
    Lines identity = lines(rrset);
    identity.push_back(std::to_string(rrset.at(0).ttl));
    Records& signatures = signatures_[identity];
    if (signatures.empty()) {
        const Signs role = rrset[0].type == "DNSKEY" ? Signs::Keys : Signs::Data;
        for (const Key& key : keys_) {
            const Signs signs = key.options().signs;
            if (signs == role || signs == Signs::Everything) signatures.push_back(key.sign(rrset, options_.validity));
        }
    }
    return rrset + signatures;
}

Lines Zone::place_in_chain(const std::string& name) const {
    return is_hashed() ? Lines{nsec3_hash(name, options_.iterations, options_.salt)} : labels_of(name);
}

std::string Zone::bitmap(const std::string& name) const {
    std::string text;
    bool is_signed = false;
    for (const std::string& type : types_at(name)) {
        if (is_cut(name) && type != "NS" && type != "DS") continue;
        text += " " + type;
        is_signed = is_signed || type != "NS";
    }
    if (!is_hashed()) return text + " RRSIG NSEC";
    return is_signed ? text + " RRSIG" : text;
}

std::map<Lines, std::string> Zone::names_in_chain() const {
    std::map<Lines, std::string> names;
    for (const auto& [name, node] : nodes_) {
        if (is_occluded(name) || (options_.signing == Signing::OptOut && is_cut(name) && !node.contains("DS")))
            continue;
        names[place_in_chain(name)] = name;
        // Only NSEC3 has records for empty non-terminals.
        for (std::string above = name; is_hashed() && above != apex_; above = parent_of(above)) {
            names[place_in_chain(above)] = above;
        }
    }
    return names;
}

const std::map<Lines, Record>& Zone::links() const {
    if (!links_.empty() || options_.signing == Signing::None) return links_;
    const std::map<Lines, std::string> names = names_in_chain();
    const std::uint32_t ttl = soa()[0].ttl;
    const std::string parameters = (options_.signing == Signing::OptOut ? "1 1 " : "1 0 ") +
                                   std::to_string(options_.iterations) + " " + options_.salt + " ";
    for (const auto& [place, name] : names) {
        auto next = names.upper_bound(place);
        if (next == names.end()) next = names.begin();
        links_[place] =
            is_hashed() ? Record{child_of(place[0], apex_), ttl, "NSEC3", parameters + next->first[0] + bitmap(name)}
                        : Record{name, ttl, "NSEC", next->second + bitmap(name)};
        links_[place] = ldns::from_rr(ldns::to_rr(links_[place]).get());  // puts the types in order
    }
    return links_;
}

Records Zone::matching(const std::string& name) const {
    const auto link = links().find(place_in_chain(name));
    return link == links().end() ? Records{} : sign(Records{link->second});
}

Records Zone::covering(const std::string& name) const {
    if (links().empty()) return {};
    const auto after = links().upper_bound(place_in_chain(name));
    return sign(Records{std::prev(after == links().begin() ? links().end() : after)->second});
}

Records Zone::chain() const {
    Records records;
    for (const auto& [_, link] : links()) std::ranges::move(sign(Records{link}), std::back_inserter(records));
    return records;
}

}  // namespace rootward::sim
