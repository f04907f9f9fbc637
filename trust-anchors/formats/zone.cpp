// Anchors in zone-file syntax, with the comments that dig, Unbound and Debian add.
#include <fmt/core.h>

#include <algorithm>

#include "dns/rdata.hpp"
#include "dns/spelling.hpp"
#include "trust-anchors/formats/formats.hpp"

namespace rootward::anchors {
namespace {

using dns::Type;

// People use # for comments, and "#example. DS ..." must not become an anchor.
std::string without_hash_comments(std::string_view text) {
    std::string kept;
    for (const std::string_view line : dns::split(text, '\n')) {
        if (!dns::trim(line).starts_with('#')) kept += line;
        kept += '\n';
    }
    return kept;
}

// In lower case, and with blanks only where they end a number, so that spacing makes no difference.
std::string comment_of(std::string_view line) {
    std::string comment;
    for (const std::uint8_t c : dns::as_bytes(line.substr(std::min(line.find(';'), line.size())))) {
        if (c > ' ' || (comment.back() >= '0' && comment.back() <= '9')) comment += static_cast<char>(dns::to_lower(c));
    }
    return comment;
}

std::optional<std::uint32_t> number_after(std::string_view label, std::string_view comment) {
    const std::size_t at = comment.find(label);
    if (at == std::string_view::npos) return std::nullopt;
    comment.remove_prefix(at + label.size());
    return dns::number_from_text(comment.substr(0, comment.find_first_not_of("0123456789")));
}

// Unbound numbers the states of RFC 5011 §4.2 from 0, and only Valid and Missing keys are anchors.
std::string unbound_objection(std::string_view comment, std::size_t line) {
    constexpr auto states = std::to_array<std::string_view>({"START", "ADDPEND", "", "", "REVOKED", "REMOVED"});
    if (comment.find(";;state=") == std::string_view::npos) return {};
    const std::optional<std::uint32_t> state = number_after(";;state=", comment);
    if (!state || *state >= states.size())
        throw dns::TextError(line, "the key's state is not one of Unbound's, 0 to 5");
    return states[*state].empty() ? "" : fmt::format("is in Unbound's state {}", states[*state]);
}

// The tag that a tool wrote beside a key shows whether the key was pasted whole.
void check_stated_tag(dns::Dnskey key, std::string_view comment, std::size_t line) {
    for (const std::string_view label : {";keytag", ";keyid=", ";{id="}) {
        const std::optional<std::uint32_t> tag = number_after(label, comment);
        if (!tag || *tag == key.key_tag() || key.is_revoked()) continue;
        throw dns::TextError(line,
                             fmt::format("the key has tag {}, but its comment says {}: part of it is lost or changed",
                                         key.key_tag(), *tag));
    }
}

// What dig prints beside an answer. A SOA is not among it: that means the keys asked for were not found.
bool comes_with_answer(Type type) {
    return type == Type::RRSIG || type == Type::NS || type == Type::A || type == Type::AAAA;
}

}  // namespace

std::vector<Listed> read_zone_format(std::string_view text) {
    const std::vector<std::string_view> lines = dns::split(text, '\n');
    std::vector<Listed> listed;
    for (const auto& [record, line, last_line] : dns::parse_zone(without_hash_comments(text))) {
        if (comes_with_answer(record.type)) continue;
        if (record.type != Type::DS && record.type != Type::DNSKEY) {
            throw dns::TextError(line,
                                 fmt::format("a trust anchor is a DS or DNSKEY record, not {}", to_text(record.type)));
        }
        const std::string comment = comment_of(lines[last_line - 1]);
        if (record.type == Type::DNSKEY) check_stated_tag(dns::Dnskey(record.rdata), comment, line);
        listed.push_back({record, line, unbound_objection(comment, line)});
    }
    return listed;
}

dns::Record record_from_fields(std::string_view owner, Type type, std::span<const std::string_view, 4> fields,
                               std::size_t line) {
    const std::optional<dns::Name> name = dns::Name::from_text(owner);
    if (!name) throw dns::TextError(line, fmt::format("{} is not a domain name", dns::excerpt(owner)));
    std::string text = "@ " + to_text(type);
    for (const std::string_view field : fields) {
        // Zone-file syntax in a field, or a field that is none or two, would change the meaning of the rest.
        const std::string_view forbidden = field.data() == fields.back().data() ? ";()\\\"" : ";()\\\" \t\n";
        if (field.empty() || field.find_first_of(forbidden) != std::string_view::npos) {
            throw dns::TextError(line,
                                 fmt::format("{} is no field of a {} record", dns::excerpt(field), to_text(type)));
        }
        text += fmt::format(" {}", field);
    }
    std::ranges::replace(text, '\n', ' ');
    try {
        return dns::parse_record(text, *name);
    } catch (const dns::TextError& error) {
        throw dns::TextError(line, error.what());
    }
}

}  // namespace rootward::anchors
