// Reading the target, the media type and the body of a request.
#include "daemon/clients/http_request.hpp"

#include <algorithm>
#include <string>

#include "dns/reader.hpp"
#include "dns/spelling.hpp"

namespace rootward::daemon::http {
namespace {

constexpr std::string_view our_path = "/dns-query";

// Empty unless `text` is in the URL alphabet (RFC 4648 §5). RFC 8484 §6 leaves the padding out.
dns::Buffer decode_base64url(std::string_view text) {
    constexpr std::size_t enough = (max_query_size / 3 + 1) * 4;
    std::string ordinary(text.substr(0, enough));
    for (char& c : ordinary) {
        if (c == '+' || c == '/') return {};
        if (c == '-') c = '+';
        if (c == '_') c = '/';
    }
    ordinary.append((4 - ordinary.size() % 4) % 4, '=');
    return dns::decode(dns::Base::Base64, ordinary).value_or(dns::Buffer());
}

// Removes and gives what is before the first `separator`, which it drops.
std::string_view cut(std::string_view& text, char separator) {
    const std::string_view head = text.substr(0, text.find(separator));
    text.remove_prefix(std::min(head.size() + 1, text.size()));
    return head;
}

}  // namespace

void Request::add_header(std::string_view name, std::string_view value) {
    using enum Method;
    if (name == ":method") {
        method_ = value == "GET" ? Get : value == "POST" ? Post : value == "HEAD" ? Head : Other;
    } else if (name == ":path") {
        read_target(value);
    } else if (name == "content-type") {
        has_our_media_type_ = dns::same_word(dns::trim(cut(value, ';')), dns_media_type);
    }
}

void Request::read_target(std::string_view target) {
    has_our_path_ = cut(target, '?') == our_path;
    while (has_our_path_ && !target.empty() && parameter_.empty()) {
        std::string_view parameter = cut(target, '&');
        if (cut(parameter, '=') == "dns") parameter_ = decode_base64url(parameter);
    }
}

void Request::add_body(dns::Bytes bytes) {
    if (method_ == Method::Post)
        dns::append(body_, bytes.first(std::min(bytes.size(), max_query_size + 1 - body_.size())));
}

std::optional<Refusal> Request::refusal() const {
    if (!has_our_path_) return Refusal{"404", "DNS queries go to /dns-query.\n"};
    if (method_ == Method::Post) {
        if (!has_our_media_type_) return Refusal{"415", "The content type must be application/dns-message.\n"};
        if (body_.size() > max_query_size) return Refusal{"413", "The query is too long.\n"};
    } else if (method_ == Method::Get) {
        if (parameter_.empty()) return Refusal{"400", "The parameter \"dns\" must hold a query in base64url.\n"};
        if (parameter_.size() > max_query_size) return Refusal{"414", "The query is too long.\n"};
    } else {
        return Refusal{"405", "The method must be GET or POST.\n"};
    }
    const dns::Buffer& query = method_ == Method::Get ? parameter_ : body_;
    if (query.size() < dns::header_size || (dns::load16(query, 2) & dns::flag::qr) != 0) {
        return Refusal{"400", "This is not a DNS query.\n"};
    }
    return std::nullopt;
}

std::uint32_t freshness_of(dns::Bytes reply) {
    if (reply.size() < dns::header_size || dns::load16(reply, 4) != 1) return 0;
    const auto rcode = static_cast<dns::Rcode>(dns::load16(reply, 2) & dns::flag::rcode);
    const std::size_t answers = dns::load16(reply, 6);
    const std::size_t records = answers + dns::load16(reply, 8);
    if (records == 0 || (rcode != dns::Rcode::NoError && rcode != dns::Rcode::NxDomain)) return 0;

    dns::Reader reader(reply, dns::header_size);
    reader.name();
    reader.bytes(4);
    std::uint32_t least = UINT32_MAX;
    for (std::size_t i = 0; i < records && reader.ok(); ++i) {
        reader.name();
        const dns::RecordFields fields = reader.record_fields();
        least = std::min(least, fields.ttl);
        // A denial lasts no longer than its SOA's last field, MINIMUM (RFC 2308 §5).
        if (i >= answers && fields.type == dns::Type::SOA && fields.rdata.size() >= 4) {
            least = std::min(least, dns::load32(fields.rdata.last(4), 0));
        }
    }
    return reader.ok() ? least : 0;
}

}  // namespace rootward::daemon::http
