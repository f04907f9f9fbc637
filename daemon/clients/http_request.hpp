// DNS over HTTP (RFC 8484) apart from any version of HTTP: what makes a request a query, and how long a reply keeps.
#pragma once

#include <optional>

#include "dns/bytes.hpp"

namespace rootward::daemon::http {

constexpr std::string_view dns_media_type = "application/dns-message";
constexpr std::size_t max_query_size = 4'096;

struct Refusal {
    std::string_view status;  // as "404"
    std::string_view why;     // for the body
};

// Gathers a request as it arrives, and keeps only the query.
class Request {
public:
    // `name` is in lower case, and the request line comes as the fields ":method" and ":path".
    void add_header(std::string_view name, std::string_view value);
    void add_body(dns::Bytes bytes);

    // Once it is whole: why it is no query, if it is none.
    std::optional<Refusal> refusal() const;
    dns::Buffer take_query() { return std::move(method_ == Method::Get ? parameter_ : body_); }
    bool is_head() const { return method_ == Method::Head; }

private:
    enum class Method : std::uint8_t { Other, Get, Head, Post };

    void read_target(std::string_view target);

    dns::Buffer parameter_, body_;  // either is cut short just past max_query_size
    Method method_ = Method::Other;
    bool has_our_path_ = false;
    bool has_our_media_type_ = false;
};

// The seconds for which an HTTP cache may keep `reply` (RFC 8484 §5.1).
std::uint32_t freshness_of(dns::Bytes reply);

}  // namespace rootward::daemon::http
