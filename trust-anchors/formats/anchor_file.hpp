// Trust anchors from the files that people already have: zone-file syntax (Debian's root.key and root.ds, dig's output,
// Unbound's auto-trust-anchor file), BIND's trust-anchors block and IANA's root-anchors.xml.
#pragma once

#include "dns/text/presentation.hpp"
#include "dns/text/text_file.hpp"

namespace rootward::anchors {

// DS and DNSKEY records, without duplicates: at least one, and one for every name that the text has a key for.
// The content shows the format. An unsupported algorithm or digest type is no mistake. Throws dns::TextError.
std::vector<dns::Record> parse_anchors(std::string_view text, std::uint32_t unix_now);

// The same from a file. Throws dns::FileError.
std::vector<dns::Record> read_anchor_file(const std::filesystem::path& file, std::uint32_t unix_now);

// The DS records of the root's KSK-2017 and KSK-2024.
std::vector<dns::Record> builtin_root_anchors();

}  // namespace rootward::anchors
