// The lexical rules of zone files: comments, parentheses, quotes and escapes.
#include "dns/text/words.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>

#include "dns/spelling.hpp"

namespace rootward::dns {
namespace {

constexpr std::size_t max_words = std::size_t{1} << 18;  // more than any RDATA needs

bool is_blank(char c) {
    return c == ' ' || c == '\t' || c == '\r';
}

// The octets that can end a word or change how it is read. A table, since a zone may have millions of words.
constexpr std::array<bool, 256> is_special = [] {
    std::array<bool, 256> table{};
    for (const char c : std::string_view(" \t\r\n;()\"\\")) table[static_cast<std::uint8_t>(c)] = true;
    return table;
}();

}  // namespace

std::string excerpt(std::string_view text) {
    constexpr std::size_t max_size = 48;
    return quote(as_bytes(text.substr(0, max_size))) + (text.size() > max_size ? "..." : "");
}

bool Words::next_entry() {
    words_.clear();
    taken_ = 0;
    while (words_.empty() && has_text()) {
        while (blocks_.size() > 1) blocks_.pop_front();
        read_line_group();
    }
    return !words_.empty();
}

bool Words::has_text() {
    if (rest_.empty() && supply_) rest_ = blocks_.emplace_back(supply_());
    return !rest_.empty();
}

// One line, or several that parentheses hold together.
void Words::read_line_group() {
    indented_ = is_blank(rest_[0]);
    std::size_t opened_on = 0;
    while (!rest_.empty() || has_text()) {
        const char c = rest_[0];
        std::size_t size = 1;
        last_line_ = next_line_;
        if (c == '\n') {
            ++next_line_;
        } else if (c == ';') {
            size = std::min(rest_.find('\n'), rest_.size());
        } else if (c == '(') {
            if (opened_on != 0) throw TextError(opened_on, "a \"(\" is not closed before the next one");
            opened_on = next_line_;
        } else if (c == ')') {
            if (opened_on == 0) throw TextError(next_line_, "a \")\" has no \"(\" before it");
            opened_on = 0;
        } else if (!is_blank(c)) {
            if (words_.size() == max_words) throw TextError(words_[0].line, "the record that starts here has no end");
            size = word_size();
            words_.push_back({rest_.substr(0, size), next_line_});
        }
        rest_.remove_prefix(size);
        if (c == '\n' && opened_on == 0) return;
    }
    if (opened_on != 0) throw TextError(opened_on, "a \"(\" is never closed");
}

std::size_t Words::word_size() const {
    for (std::size_t at = 0; at < rest_.size(); ++at) {
        const char c = rest_[at];
        if (!is_special[static_cast<std::uint8_t>(c)]) continue;
        // The key="value" of SVCB is one word (RFC 9460 §2.1).
        if (c == '"') return at == 0 || rest_[at - 1] == '=' ? after_quoted(at) : at;
        if (c != '\\') return at;
        if (!rest_.substr(at + 1).starts_with('\n')) ++at;
    }
    return rest_.size();
}

std::size_t Words::after_quoted(std::size_t opening) const {
    for (std::size_t at = opening + 1; at < rest_.size() && rest_[at] != '\n'; ++at) {
        if (rest_[at] == '"') return at + 1;
        if (rest_[at] == '\\' && !rest_.substr(at + 1).starts_with('\n')) ++at;
    }
    throw TextError(next_line_, "a quote is not closed on its line");
}

std::string_view Words::take(std::string_view what) {
    if (empty()) fail(fmt::format("the {} is missing", what));
    return words_[taken_++].text;
}

std::string Words::take_rest(std::string_view what) {
    std::string joined(take(what));
    while (!empty()) joined += take(what);
    return joined;
}

std::uint32_t Words::take_number(std::string_view what, std::uint32_t max) {
    const std::optional<std::uint32_t> value = number_from_text(take(what), max);
    if (!value) reject(what, fmt::format("a number from 0 to {}", max));
    return *value;
}

std::uint32_t Words::take_period(std::string_view what) {
    const std::optional<std::uint32_t> seconds = period_from_text(take(what));
    if (!seconds) reject(what, "a time such as 3600 or 1h30m, below 2^32 seconds");
    return *seconds;
}

Buffer Words::take_name(std::string_view what, NameView origin) {
    const std::string_view word = take(what);
    if (word == "@") return {origin.wire().begin(), origin.wire().end()};
    // An invisible character or a quote would otherwise make another name, unnoticed.
    if (!is_ascii(word)) reject(what, "ASCII; write an international name in its xn-- form");
    if (word.starts_with('"')) reject(what, "a domain name, which takes no quotes");
    std::optional<Buffer> wire = name_text_to_wire(word, origin);
    if (!wire) reject(what, "a domain name, with labels of 1 to 63 octets and 255 in all");
    return std::move(*wire);
}

void Words::expect_end() {
    if (!empty()) fail(fmt::format("{} is one word too many", excerpt(take(""))));
}

void Words::reject(std::string_view what, std::string_view expected) const {
    fail(fmt::format("the {} {} is not {}", what, excerpt(words_[taken_ - 1].text), expected));
}

}  // namespace rootward::dns
