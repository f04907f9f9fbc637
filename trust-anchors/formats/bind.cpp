// Anchors in the trust-anchors, managed-keys and trusted-keys blocks of BIND's configuration.
#include <fmt/core.h>

#include <algorithm>

#include "dns/spelling.hpp"
#include "trust-anchors/formats/formats.hpp"

namespace rootward::anchors {
namespace {

using dns::same_word;

constexpr std::string_view word_ends = " \t\r\n{};\"#";

bool is_block_name(std::string_view word) {
    return same_word(word, "trust-anchors") || same_word(word, "managed-keys") || same_word(word, "trusted-keys");
}

// Words, strings and punctuation, without the comments of C, C++ and the shell.
class Tokens {
public:
    explicit Tokens(std::string_view text) : rest_(text) {}

    std::size_t line() const { return line_; }
    [[noreturn]] void fail(const std::string& cause) const { throw dns::TextError(line_, cause); }

    bool at_end() {
        skip_comments();
        return rest_.empty();
    }

    bool take_if(char mark) {
        if (at_end() || rest_[0] != mark) return false;
        advance(1);
        return true;
    }

    void expect(char mark) {
        const std::size_t line = line_;
        if (!take_if(mark)) throw dns::TextError(line, fmt::format("a \"{}\" is missing", mark));
    }

    // A string loses its quotes.
    std::string_view word() {
        if (at_end()) fail("the text ends inside a block");
        if (take_if('"')) return dns::trim(take_until("\"", "a quote is never closed"));
        const std::size_t size = std::min(rest_.find_first_of(word_ends), rest_.size());
        if (size == 0) fail(fmt::format("a word is missing before \"{}\"", rest_[0]));
        return advance(size);
    }

private:
    std::string_view advance(std::size_t size) {
        const std::string_view passed = rest_.substr(0, size);
        line_ += static_cast<std::size_t>(std::ranges::count(passed, '\n'));
        rest_.remove_prefix(passed.size());
        return passed;
    }

    std::string_view take_until(std::string_view end, const char* complaint) {
        const std::size_t size = rest_.find(end);
        if (size == std::string_view::npos) fail(complaint);
        return advance(size + end.size()).substr(0, size);
    }

    void skip_comments() {
        while (true) {
            advance(rest_.find_first_not_of(" \t\r\n"));
            if (rest_.starts_with('#') || rest_.starts_with("//")) {
                advance(rest_.find('\n'));
            } else if (rest_.starts_with("/*")) {
                advance(2);
                take_until("*/", "a comment is never closed");
            } else {
                return;
            }
        }
    }

    std::string_view rest_;
    std::size_t line_ = 1;
};

// Whether an anchor is static or managed is for our own config to say.
dns::Type read_kind(Tokens& tokens) {
    const std::string_view kind = tokens.word();
    if (same_word(kind, "initial-key") || same_word(kind, "static-key")) return dns::Type::DNSKEY;
    if (same_word(kind, "initial-ds") || same_word(kind, "static-ds")) return dns::Type::DS;
    tokens.fail(fmt::format("{} is not initial-key, static-key, initial-ds or static-ds", dns::excerpt(kind)));
}

Listed read_entry(Tokens& tokens, std::string_view block) {
    const std::string_view owner = tokens.word();
    const std::size_t line = tokens.line();
    const dns::Type type = same_word(block, "trusted-keys") ? dns::Type::DNSKEY : read_kind(tokens);
    const std::array fields{tokens.word(), tokens.word(), tokens.word(), tokens.word()};
    tokens.expect(';');
    return {record_from_fields(owner, type, fields, line), line};
}

}  // namespace

bool is_bind_format(std::string_view text) {
    return std::ranges::any_of(dns::split(text, '\n'), [](std::string_view line) {
        line = dns::trim(line);
        return is_block_name(line.substr(0, line.find_first_of(word_ends)));
    });
}

std::vector<Listed> read_bind_format(std::string_view text) {
    std::vector<Listed> listed;
    for (Tokens tokens(text); !tokens.at_end();) {
        const std::string_view block = tokens.word();
        // To skip what we do not understand could be to skip an anchor.
        if (!is_block_name(block)) {
            tokens.fail(
                fmt::format("{} does not start a trust-anchors, managed-keys or trusted-keys block, "
                            "and the file may hold nothing else",
                            dns::excerpt(block)));
        }
        tokens.expect('{');
        while (!tokens.take_if('}')) listed.push_back(read_entry(tokens, block));
        tokens.take_if(';');
    }
    return listed;
}

}  // namespace rootward::anchors
