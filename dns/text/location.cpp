// The LOC record as text (RFC 1876 §3).
#include <fmt/core.h>

#include <cstdlib>

#include "dns/spelling.hpp"
#include "dns/text/fields.hpp"

namespace rootward::dns {
namespace {

struct Axis {
    std::string_view name;
    std::uint32_t max_degrees;
    std::string_view positive, negative;
};
constexpr Axis latitude{"latitude", 90, "N", "S"};
constexpr Axis longitude{"longitude", 180, "E", "W"};

// Angles are in thousandths of a second of arc, lengths in centimetres.
constexpr std::int64_t per_minute = 60'000;
constexpr std::int64_t per_degree = 60 * per_minute;
constexpr std::int64_t zero_angle = std::int64_t{1} << 31;
constexpr std::int64_t zero_altitude = 10'000'000;

// "1.5" with two places is 150.
std::optional<std::int64_t> fixed_point(std::string_view text, std::size_t places) {
    const std::vector<std::string_view> parts = split(text, '.');
    std::string fraction(parts.size() == 2 ? parts[1] : "");
    if (parts.size() > 2 || fraction.size() > places) return std::nullopt;
    fraction.resize(places, '0');
    const std::optional<std::uint32_t> whole = number_from_text(parts[0]);
    const std::optional<std::uint32_t> rest = number_from_text(fraction);
    if (!whole || !rest) return std::nullopt;
    std::int64_t value = *whole;
    for (std::size_t i = 0; i < places; ++i) value *= 10;
    return value + *rest;
}

std::uint32_t read_angle(Words& words, const Axis& axis) {
    const auto at_side = [&] {
        return same_word(words.peek(), axis.positive) || same_word(words.peek(), axis.negative);
    };
    std::int64_t angle = words.take_number(axis.name, axis.max_degrees) * per_degree;
    if (!at_side()) angle += words.take_number("count of minutes", 59) * per_minute;
    if (!at_side()) {
        const std::optional<std::int64_t> seconds = fixed_point(words.take("count of seconds"), 3);
        if (!seconds || *seconds >= per_minute) words.reject("count of seconds", "from 0 to 59.999");
        angle += *seconds;
    }
    if (!at_side() || angle > axis.max_degrees * per_degree) {
        words.fail(fmt::format("the {} must be at most {} degrees, and end in {} or {}", axis.name, axis.max_degrees,
                               axis.positive, axis.negative));
    }
    return static_cast<std::uint32_t>(zero_angle + (same_word(words.take(axis.name), axis.positive) ? angle : -angle));
}

std::int64_t read_length(Words& words, std::string_view what, std::int64_t min, std::int64_t max) {
    std::string_view text = words.take(what);
    const std::int64_t sign = text.starts_with('-') ? -1 : 1;
    if (sign < 0) text.remove_prefix(1);
    if (text.ends_with('m') || text.ends_with('M')) text.remove_suffix(1);
    const std::optional<std::int64_t> length = fixed_point(text, 2);
    if (!length || sign * *length < min || sign * *length > max) {
        words.reject(what, fmt::format("from {}m to {}m", min / 100, max / 100));
    }
    return sign * *length;
}

// One digit and a power of ten.
std::uint8_t pack_size(std::int64_t length) {
    std::int64_t exponent = 0;
    for (; length >= 10; length /= 10) ++exponent;
    return static_cast<std::uint8_t>(length << 4 | exponent);
}

std::int64_t unpack_size(std::uint8_t packed) {
    std::int64_t length = packed >> 4;
    for (int i = 0; i < (packed & 0x0F); ++i) length *= 10;
    return length;
}

std::string angle_text(std::uint32_t stored, const Axis& axis) {
    const std::int64_t angle = std::abs(stored - zero_angle);
    return fmt::format("{} {} {}.{:03} {}", angle / per_degree, angle / per_minute % 60, angle / 1000 % 60,
                       angle % 1000, stored >= zero_angle ? axis.positive : axis.negative);
}

std::string length_text(std::int64_t length) {
    return fmt::format("{}{}.{:02}m", length < 0 ? "-" : "", std::abs(length) / 100, std::abs(length) % 100);
}

}  // namespace

void read_location(Words& words, Buffer& out) {
    const std::uint32_t north = read_angle(words, latitude);
    const std::uint32_t east = read_angle(words, longitude);
    const std::int64_t altitude = read_length(words, "altitude", -zero_altitude, UINT32_MAX - zero_altitude);
    out.push_back(0);  // the version
    // The size, then the horizontal and vertical precision.
    for (const std::int64_t fallback : {100, 1'000'000, 1000}) {
        out.push_back(pack_size(words.empty() ? fallback : read_length(words, "size or precision", 0, 9'000'000'000)));
    }
    append32(out, north);
    append32(out, east);
    append32(out, static_cast<std::uint32_t>(altitude + zero_altitude));
}

std::string print_location(Reader& reader) {
    const Bytes rdata = reader.bytes(16);
    if (rdata.empty()) return {};
    return fmt::format("{} {} {} {} {} {}", angle_text(load32(rdata, 4), latitude),
                       angle_text(load32(rdata, 8), longitude), length_text(load32(rdata, 12) - zero_altitude),
                       length_text(unpack_size(rdata[1])), length_text(unpack_size(rdata[2])),
                       length_text(unpack_size(rdata[3])));
}

}  // namespace rootward::dns
