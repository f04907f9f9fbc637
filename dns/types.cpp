// Mnemonics of types and RCODEs.
#include "dns/types.hpp"

#include <array>

#include "dns/spelling.hpp"

namespace rootward::dns {
namespace {

struct Mnemonic {
    Type type;
    std::string_view text;
};

constexpr auto mnemonics = std::to_array<Mnemonic>({
    {Type::A, "A"},
    {Type::NS, "NS"},
    {Type::MD, "MD"},
    {Type::MF, "MF"},
    {Type::CNAME, "CNAME"},
    {Type::SOA, "SOA"},
    {Type::MB, "MB"},
    {Type::MG, "MG"},
    {Type::MR, "MR"},
    {Type::PTR, "PTR"},
    {Type::HINFO, "HINFO"},
    {Type::MINFO, "MINFO"},
    {Type::MX, "MX"},
    {Type::TXT, "TXT"},
    {Type::RP, "RP"},
    {Type::AFSDB, "AFSDB"},
    {Type::RT, "RT"},
    {Type::SIG, "SIG"},
    {Type::KEY, "KEY"},
    {Type::PX, "PX"},
    {Type::AAAA, "AAAA"},
    {Type::LOC, "LOC"},
    {Type::NXT, "NXT"},
    {Type::SRV, "SRV"},
    {Type::NAPTR, "NAPTR"},
    {Type::KX, "KX"},
    {Type::CERT, "CERT"},
    {Type::DNAME, "DNAME"},
    {Type::OPT, "OPT"},
    {Type::DS, "DS"},
    {Type::SSHFP, "SSHFP"},
    {Type::RRSIG, "RRSIG"},
    {Type::NSEC, "NSEC"},
    {Type::DNSKEY, "DNSKEY"},
    {Type::DHCID, "DHCID"},
    {Type::NSEC3, "NSEC3"},
    {Type::NSEC3PARAM, "NSEC3PARAM"},
    {Type::TLSA, "TLSA"},
    {Type::SMIMEA, "SMIMEA"},
    {Type::CDS, "CDS"},
    {Type::CDNSKEY, "CDNSKEY"},
    {Type::OPENPGPKEY, "OPENPGPKEY"},
    {Type::CSYNC, "CSYNC"},
    {Type::ZONEMD, "ZONEMD"},
    {Type::SVCB, "SVCB"},
    {Type::HTTPS, "HTTPS"},
    {Type::SPF, "SPF"},
    {Type::EUI48, "EUI48"},
    {Type::EUI64, "EUI64"},
    {Type::TKEY, "TKEY"},
    {Type::TSIG, "TSIG"},
    {Type::IXFR, "IXFR"},
    {Type::AXFR, "AXFR"},
    {Type::MAILB, "MAILB"},
    {Type::MAILA, "MAILA"},
    {Type::ANY, "ANY"},
    {Type::URI, "URI"},
    {Type::CAA, "CAA"},
});

}  // namespace

std::string to_text(Type type) {
    for (const Mnemonic& known : mnemonics) {
        if (known.type == type) return std::string(known.text);
    }
    return "TYPE" + std::to_string(number(type));
}

std::string to_text(Rcode rcode) {
    switch (rcode) {
        case Rcode::NoError: return "NOERROR";
        case Rcode::FormErr: return "FORMERR";
        case Rcode::ServFail: return "SERVFAIL";
        case Rcode::NxDomain: return "NXDOMAIN";
        case Rcode::NotImp: return "NOTIMP";
        case Rcode::Refused: return "REFUSED";
        case Rcode::YxDomain: return "YXDOMAIN";
        case Rcode::BadVers: return "BADVERS";
        case Rcode::BadCookie: return "BADCOOKIE";
    }
    return "RCODE" + std::to_string(static_cast<unsigned>(rcode));
}

std::optional<Type> type_from_text(std::string_view text) {
    for (const Mnemonic& known : mnemonics) {
        if (same_word(known.text, text)) return known.type;
    }
    if (!same_word(text.substr(0, 4), "TYPE")) return std::nullopt;
    const std::optional<std::uint32_t> value = number_from_text(text.substr(4), UINT16_MAX);
    return value ? std::optional(static_cast<Type>(*value)) : std::nullopt;
}

}  // namespace rootward::dns
