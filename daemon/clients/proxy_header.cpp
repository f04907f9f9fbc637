// Parsing a PROXY header, after §2.2 of its specification.
#include "daemon/clients/proxy_header.hpp"

namespace rootward::daemon {
namespace {

using namespace std::string_view_literals;
using Status = ProxyHeader::Status;

constexpr std::string_view signature = "\r\n\r\n\0\r\nQUIT\n"sv;
constexpr std::size_t fixed_size = 16;
constexpr std::uint8_t local_command = 0x20, proxy_command = 0x21;  // each with the version

// Zero unless it is TCP or UDP over IP. Any other client would have to borrow the balancer's address, and its rights.
std::size_t address_size_of(std::uint8_t family_and_transport) {
    switch (family_and_transport) {
        case 0x11:
        case 0x12: return 4;
        case 0x21:
        case 0x22: return 16;
        default: return 0;
    }
}

bool are_tlvs_well_formed(dns::Bytes tlvs) {
    while (tlvs.size() >= 3 && tlvs.size() - 3 >= dns::load16(tlvs, 1)) tlvs = tlvs.subspan(3U + dns::load16(tlvs, 1));
    return tlvs.empty();
}

// A balancer with one socket for both families gives an IPv4 client as ::ffff:a.b.c.d.
dns::Address unmapped(dns::Bytes octets) {
    const bool is_mapped = dns::as_chars(octets).starts_with("\0\0\0\0\0\0\0\0\0\0\xFF\xFF"sv);
    return dns::Address(is_mapped ? octets.last(4) : octets);
}

}  // namespace

ProxyHeader parse_proxy_header(dns::Bytes bytes) {
    if (!signature.starts_with(dns::as_chars(bytes).substr(0, signature.size()))) return {Status::Malformed};
    if (bytes.size() < fixed_size) return {Status::Partial};
    const std::uint8_t command = bytes[12];
    const std::size_t size = fixed_size + dns::load16(bytes, 14);
    if ((command != local_command && command != proxy_command) || size > max_proxy_header_size) {
        return {Status::Malformed};
    }
    if (bytes.size() < size) return {Status::Partial};
    if (command == local_command) return {Status::Valid, size};

    // The source and destination addresses, their two ports, and then TLVs, of which none is needed here.
    const dns::Bytes body = bytes.first(size).subspan(fixed_size);
    const std::size_t address_size = address_size_of(bytes[13]);
    const std::size_t ports_at = 2 * address_size;
    if (address_size == 0 || body.size() < ports_at + 4 || !are_tlvs_well_formed(body.subspan(ports_at + 4))) {
        return {Status::Malformed};
    }
    return {Status::Valid, size, dns::Endpoint{unmapped(body.first(address_size)), dns::load16(body, ports_at)}};
}

}  // namespace rootward::daemon
