// Fuzzes the readers of what people write. Each accepts its input or throws the one error that it promises.
#include <sstream>

#include "daemon/config/config.hpp"
#include "daemon/config/root_hints.hpp"
#include "dns/rdata.hpp"
#include "tests/fuzz/fuzz.hpp"
#include "trust-anchors/formats/anchor_file.hpp"
#include "trust-anchors/managed.hpp"

namespace rootward::fuzz {
namespace {

using namespace dns;

constexpr std::uint32_t now = 1'893'456'000;

void zone(Bytes text) try {
    const std::vector<ZoneRecord> records = parse_zone(as_chars(text));
    for (const ZoneRecord& entry : records) {
        const Record& first = entry.record;
        require(is_well_formed(first.type, first.rdata));
        try {
            const Record second = parse_record(to_text(first));
            require(second.owner.view() == first.owner.view() && second.type == first.type);
            require(second.ttl == first.ttl && second.rdata == first.rdata);
        } catch (const TextError&) {
            require(false);
        }
    }
} catch (const TextError& error) {
    require(is_printable(error.what()));
}

void word(Bytes input) {
    const std::string_view text = as_chars(input);
    if (const auto name = Name::from_text(text)) require(Name::from_text(name->text()).value().view() == name->view());
    if (const auto type = type_from_text(text)) require(type_from_text(to_text(*type)) == type);
    if (const auto address = Address::from_text(text)) require(Address::from_text(address->text()) == address);
    if (const auto endpoint = Endpoint::from_text(text)) require(Endpoint::from_text(endpoint->text()) == endpoint);
    if (const auto network = Network::from_text(text)) require(network->contains(network->address));
}

void anchor_file(Bytes text) try {
    anchors::AnchorInputs inputs;
    inputs.static_records = anchors::parse_anchors(as_chars(text), now);
    require(!inputs.static_records.empty());
    const anchors::AnchorSet set(inputs);
    for (const Record& record : inputs.static_records) {
        require(record.type == Type::DS || record.type == Type::DNSKEY);
        require(!set.applicable(record.owner).empty());
    }
} catch (const TextError& error) {
    require(is_printable(error.what()));
}

// No state, however damaged, may leave the root without an anchor.
void anchor_state(Bytes content) {
    static const std::vector<Record> root = anchors::builtin_root_anchors();
    anchors::ManagedAnchors managed(root, scratch_file("state", content));
    for (const Name& name : managed.due(now)) managed.observe(name, std::nullopt, now);
    require(!managed.trusted().empty());
}

// A config names files, and these must be the scratch folder's. So a slash may only follow a digit, as in a network.
bool could_name_other_files(std::string_view text) {
    for (std::size_t at = 0; at < text.size(); ++at) {
        if (text[at] == '/' && (at == 0 || text[at - 1] < '0' || text[at - 1] > ':')) return true;
        if (text[at] == '\\' && text.substr(at + 1).find_first_of("uUx") == 0) return true;
    }
    return false;
}

void config(Bytes text) try {
    if (could_name_other_files(as_chars(text))) return;
    const daemon::Config config = daemon::parse_config(as_chars(text), scratch_folder() / "rootward.toml");
    require(config.resolver.ipv4 || config.resolver.ipv6);
    daemon::config_warnings(config);
} catch (const FileError& error) {
    require(std::string_view(error.what()).starts_with(scratch_folder().string()));
}

// Through a file, so that the text encodings are read too.
void root_hints(Bytes content) try {
    require(daemon::read_root_hints(scratch_file("hints", content)).find(NameView(), Type::NS).has_value());
} catch (const FileError& error) {
    require(is_printable(error.what()));
}

// Each key that the manual has a table row for, set to the default that the row gives.
void add_documented_keys(const std::string& page, std::vector<std::string>& all) {
    std::istringstream lines(page);
    std::string table;
    for (std::string line; std::getline(lines, line);) {
        std::erase(line, '`');
        if (line.starts_with("## [")) table = line.substr(3);
        const std::size_t key_end = line.find(" | ");
        if (table.empty() || !line.starts_with("| ") || key_end == std::string::npos) continue;
        const std::string value = line.substr(key_end + 3, line.find(" |", key_end + 2) - key_end - 3);
        all.push_back("c" + table + "\n" + line.substr(2, key_end - 2) + " = " + value + "\n");
    }
}

}  // namespace

std::vector<std::string> seeds() {
    using namespace std::string_literals;
    std::vector<std::string> all{
        "wa\\.b\\065.example.",
        "wTYPE65",
        "w[2001:db8::1]:53",
        "w192.0.2.0/24",
        "h. NS a.\na. A 192.0.2.1\r\na. AAAA ::1\n",
        "h\xFF\xFE.\0 \0N\0S\0 \0a\0\n\0a\0 \0A\0A\0A\0A\0 \0:\0:\0"s,
        "s" + project_file("trust-anchors/fixtures/state-1.json"),
        "c[trust-anchors]\nrecords = ['a. DS 1 13 9 01']\nfiles = ['hints']\nnegative = ['b']\n",
    };
    std::istringstream records(project_file("fuzz/every-type.zone"));
    all.push_back("z" + records.str());
    for (std::string line; std::getline(records, line);) all.push_back("z" + line);
    for (const char* name : {"bind.keys", "dig.txt", "root-anchors.xml", "root.ds", "root.key", "unbound.key"}) {
        all.push_back("a" + project_file("trust-anchors/fixtures/"s + name));
    }
    for (const auto& page : std::filesystem::directory_iterator(ROOTWARD_TESTS_FOLDER "/../docs")) {
        if (page.path().extension() == ".md") add_documented_keys(project_file(page.path().string()), all);
    }
    return all;
}

void run(Bytes input) {
    dispatch(std::to_array<Parser>(
                 {{'z', zone}, {'w', word}, {'a', anchor_file}, {'s', anchor_state}, {'c', config}, {'h', root_hints}}),
             input);
}

}  // namespace rootward::fuzz
