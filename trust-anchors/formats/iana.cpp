// Anchors in the XML format of IANA's root-anchors.xml (RFC 9718 §2).
#include <fmt/core.h>

#include <algorithm>
#include <pugixml.hpp>

#include "dns/spelling.hpp"
#include "trust-anchors/formats/formats.hpp"
#include "validator/keys.hpp"

namespace rootward::anchors {
namespace {

// Seconds east of UTC, from "Z", "+02:00" or nothing.
std::optional<std::int64_t> read_offset(std::string_view text) {
    if (text.empty() || dns::same_word(text, "Z")) return 0;
    if (text.size() != 6 || (text[0] != '+' && text[0] != '-') || text[3] != ':') return std::nullopt;
    const std::optional<std::uint32_t> hours = dns::number_from_text(text.substr(1, 2), 23);
    const std::optional<std::uint32_t> minutes = dns::number_from_text(text.substr(4, 2), 59);
    if (!hours || !minutes) return std::nullopt;
    return std::int64_t{*hours * 3600 + *minutes * 60} * (text[0] == '-' ? -1 : 1);
}

// RFC 3339 §5.6.
std::optional<std::int64_t> read_time(std::string_view text) {
    constexpr std::string_view shape = "0000-00-00T00:00:00";
    if (text.size() < shape.size()) return std::nullopt;
    std::string digits;
    for (std::size_t i = 0; i < shape.size(); ++i) {
        if (shape[i] == '0') {
            digits += text[i];
        } else if (!dns::same_word(text.substr(i, 1), shape.substr(i, 1))) {
            return std::nullopt;
        }
    }
    text.remove_prefix(shape.size());
    if (text.starts_with('.')) text.remove_prefix(std::min(text.find_first_not_of("0123456789", 1), text.size()));
    const std::optional<std::int64_t> local = dns::time_from_text(digits);
    const std::optional<std::int64_t> offset = read_offset(text);
    if (!local || !offset) return std::nullopt;
    return *local - *offset;
}

class Document {
public:
    Document(std::string_view text, std::uint32_t now) : text_(text), now_(now) {}

    std::vector<Listed> read() const {
        pugi::xml_document document;
        const pugi::xml_parse_result result =
            document.load_buffer(text_.data(), text_.size(), pugi::parse_default, pugi::encoding_utf8);
        if (!result) throw dns::TextError(line_at(result.offset), fmt::format("broken XML: {}", result.description()));
        std::vector<Listed> listed;
        for (const pugi::xml_node anchor : document.children()) {
            if (!is(anchor, "TrustAnchor")) fail(anchor, "the XML is not a <TrustAnchor>");
            const std::size_t before = listed.size();
            for (const pugi::xml_node node : anchor.children()) {
                if (is(node, "KeyDigest")) listed.push_back(read_digest(field(anchor, "Zone"), node));
            }
            if (listed.size() == before) fail(anchor, "the <TrustAnchor> has no <KeyDigest>");
        }
        return listed;
    }

private:
    static bool is(pugi::xml_node node, std::string_view name) { return dns::same_word(node.name(), name); }

    static pugi::xml_node child(pugi::xml_node parent, std::string_view name) {
        return parent.find_child([name](pugi::xml_node node) { return is(node, name); });
    }

    std::size_t line_at(std::ptrdiff_t offset) const {
        return static_cast<std::size_t>(std::ranges::count(text_.substr(0, static_cast<std::size_t>(offset)), '\n')) +
               1;
    }

    [[noreturn]] void fail(pugi::xml_node node, const std::string& cause) const {
        throw dns::TextError(line_at(node.offset_debug()), cause);
    }

    std::string_view field(pugi::xml_node parent, std::string_view name) const {
        const std::string_view value = dns::trim(child(parent, name).child_value());
        if (value.empty()) fail(parent, fmt::format("the <{}> has no <{}>", parent.name(), name));
        return value;
    }

    std::string objection(pugi::xml_node digest) const {
        std::string found;
        for (const pugi::xml_attribute attribute : digest.attributes()) {
            const bool is_start = dns::same_word(attribute.name(), "validFrom");
            if (!is_start && !dns::same_word(attribute.name(), "validUntil")) continue;
            const std::string_view text = dns::trim(attribute.value());
            const std::optional<std::int64_t> time = read_time(text);
            if (!time)
                fail(digest, fmt::format("{} is not a time such as 2017-02-02T00:00:00+00:00", dns::excerpt(text)));
            if (is_start && now_ < *time)
                found = fmt::format("is not valid before {} (is this host's clock right?)", text);
            if (!is_start && now_ >= *time) found = fmt::format("expired at {}", text);
        }
        return found;
    }

    Listed read_digest(std::string_view zone, pugi::xml_node digest) const {
        const std::size_t line = line_at(digest.offset_debug());
        const std::string_view algorithm = field(digest, "Algorithm");
        const std::array fields{field(digest, "KeyTag"), algorithm, field(digest, "DigestType"),
                                field(digest, "Digest")};
        const dns::Record record = record_from_fields(zone, dns::Type::DS, fields, line);
        if (!child(digest, "PublicKey").empty()) {
            const std::array<std::string_view, 4> key_fields{field(digest, "Flags"), "3", algorithm,
                                                             field(digest, "PublicKey")};
            const dns::Record key = record_from_fields(zone, dns::Type::DNSKEY, key_fields, line);
            const dns::Ds ds(record.rdata);
            validator::Verifier verifier;
            if (verifier.supports_digest(ds.digest_type()) &&
                !validator::ds_matches(ds, key.owner, dns::Dnskey(key.rdata), verifier)) {
                fail(digest, "the <Digest> and <KeyTag> are not those of the <PublicKey>");
            }
        }
        return {record, line, objection(digest)};
    }

    std::string_view text_;
    std::uint32_t now_;
};

}  // namespace

std::vector<Listed> read_iana_format(std::string_view text, std::uint32_t unix_now) {
    return Document(text, unix_now).read();
}

}  // namespace rootward::anchors
