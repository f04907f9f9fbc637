// A zone's records, its NSEC or NSEC3 chain and its signatures: what a server answers from and a forger picks from.
#pragma once

#include <map>

#include "tests/support/key.hpp"

namespace rootward::sim {

enum class Signing : std::uint8_t { None, Nsec, Nsec3, OptOut };

struct NameServer {
    std::string name{};     // by default "ns" in the zone itself
    std::string address{};  // by default one of its own
};

struct ZoneOptions {
    Signing signing = Signing::Nsec;
    std::vector<KeyOptions> keys{KeyOptions{}};
    std::uint16_t iterations = 0;
    std::string salt = "-";
    Validity validity{};
    std::vector<NameServer> servers{NameServer{}};
    std::uint64_t key_seed = 0;  // by default the Internet draws one
};

// Names are absolute. Whatever it hands out comes with its signatures.
class Zone {
public:
    // Unless the text has a SOA, the zone gets one with a negative TTL of 300.
    Zone(std::string apex, const std::string& text, ZoneOptions options, std::uint64_t seed);

    const std::string& apex() const { return apex_; }
    const ZoneOptions& options() const { return options_; }
    const std::string& address() const { return options_.servers.at(0).address; }
    const Key& key(std::size_t index = 0) const { return keys_.at(index); }
    const std::vector<Key>& keys() const { return keys_; }
    // What the parent should publish.
    Records ds() const;

    // Changes take effect at once, in the chain and the signatures too.
    void add(const std::string& text) { add(parse(text, apex_)); }
    void add(const Records& records);
    void remove(const std::string& name, const std::string& type);
    // Takes the place of the RRsets that it has records for.
    void replace(const Records& records);
    void replace(const std::string& text) { replace(parse(text, apex_)); }
    // For a zone that is signed, and stays so. The parent's DS is left to the caller.
    void set_keys(std::vector<Key> keys);
    void set_chain(Signing signing, std::uint16_t iterations, const std::string& salt);

    // True for an empty non-terminal too.
    bool exists(const std::string& name) const;
    bool has(const std::string& name, const std::string& type) const;
    Lines types_at(const std::string& name) const;
    Records get(const std::string& name, const std::string& type) const;
    Records unsigned_rrset(const std::string& name, const std::string& type) const;
    // For a negative answer (RFC 2308 §3).
    Records soa() const;
    // Signs any one RRset with the zone's keys.
    Records sign(const Records& rrset) const;
    Records sign(const std::string& text) const { return sign(parse(text, apex_)); }

    // The NSEC or NSEC3 record of the name itself, if it has one.
    Records matching(const std::string& name) const;
    // The last record of the chain that is not after the name.
    Records covering(const std::string& name) const;
    // Every record of the chain: all that a forger could have collected.
    Records chain() const;

private:
    using Node = std::map<std::string, Records>;  // by type

    bool is_hashed() const { return options_.signing == Signing::Nsec3 || options_.signing == Signing::OptOut; }
    bool is_cut(const std::string& name) const { return name != apex_ && has(name, "NS"); }
    bool is_occluded(const std::string& name) const;
    Lines place_in_chain(const std::string& name) const;
    std::string bitmap(const std::string& name) const;
    std::map<Lines, std::string> names_in_chain() const;
    const std::map<Lines, Record>& links() const;

    std::string apex_;
    ZoneOptions options_;
    std::vector<Key> keys_;
    std::map<std::string, Node> nodes_;  // by name in lower case
    // Both are made when first needed.
    mutable std::map<Lines, Record> links_;
    mutable std::map<Lines, Records> signatures_;
};

}  // namespace rootward::sim
