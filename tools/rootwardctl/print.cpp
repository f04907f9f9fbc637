// Aligned fields and tables, made from the shape of the JSON, so that a newer daemon's fields show too.
#include "tools/rootwardctl/print.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <nlohmann/json.hpp>
#include <vector>

namespace rootward::control {
namespace {

struct Column {
    std::vector<std::string> cells;  // the heading first
    std::size_t width = 0;
    bool has_numbers = false;
};

bool is_table(const Json& value) {
    return value.is_array() && !value.empty() &&
           std::ranges::all_of(value, [](const Json& row) { return row.is_object(); });
}

Column column_of(const Json& rows, const std::string& field) {
    Column column{{plain(field)}};
    for (char& c : column.cells.front()) c = static_cast<char>(std::toupper(static_cast<unsigned char>(c)));
    for (const Json& row : rows) {
        const Json value = row.value(field, Json());
        column.cells.push_back(plain(value));
        column.has_numbers |= value.is_number();
    }
    for (const std::string& cell : column.cells) column.width = std::max(column.width, cell.size());
    return column;
}

void print_table(const Json& rows, std::size_t indent) {
    std::vector<Column> columns;
    for (const auto& item : rows.front().items()) columns.push_back(column_of(rows, item.key()));
    for (std::size_t row = 0; row <= rows.size(); ++row) {
        std::string line(indent, ' ');
        for (const Column& column : columns) {
            const std::string& cell = column.cells[row];
            const std::string padding(column.width - cell.size(), ' ');
            line += (column.has_numbers ? padding + cell : cell + padding) + "  ";
        }
        fmt::print("{}\n", line.substr(0, line.find_last_not_of(' ') + 1));
    }
}

std::size_t name_width(const Json& object, std::size_t indent) {
    std::size_t width = 0;
    for (const auto& [name, value] : object.items()) {
        width = std::max({width, indent + name.size(), value.is_object() ? name_width(value, indent + 2) : 0});
    }
    return width;
}

void print_tree(const Json& object, std::size_t indent, std::size_t width) {
    for (const auto& [name, value] : object.items()) {
        const std::string label = std::string(indent, ' ') + plain(name);
        if (value.is_object() && !value.empty()) {
            fmt::print("{}\n", label);
            print_tree(value, indent + 2, width);
        } else if (is_table(value)) {
            fmt::print("{}\n", label);
            print_table(value, indent + 2);
        } else {
            fmt::print("{:{}}  {}\n", label, width, plain(value));
        }
    }
}

// Some values of the field "shelf" mean little to a reader.
std::string heading_of(const std::string& category) {
    if (category == "trouble") return "cached failure";
    if (category == "evidence") return "DS or denial from a referral";
    if (category == "link") return "chain of trust";
    if (category == "no-cut") return "not a zone cut";
    return category;
}

}  // namespace

std::string plain(const Json& value) {
    if (value.is_null()) return "-";
    if (value.is_boolean()) return value.get<bool>() ? "yes" : "no";
    if (value.empty() || value == "") return "none";
    if (value.is_array()) {
        std::string items;
        for (const Json& item : value) items += (items.empty() ? "" : ", ") + plain(item);
        return items;
    }
    std::string escaped = value.dump(-1, ' ', /*ensure_ascii=*/true);
    if (!value.is_string()) return escaped;
    const auto& raw = value.get_ref<const std::string&>();
    const auto is_c1 = [](unsigned char first, unsigned char second) { return first == 0xC2 && second < 0xA0; };
    const bool has_control = std::ranges::any_of(raw, [](unsigned char c) { return c < 0x20 || c == 0x7F; }) ||
                             std::ranges::adjacent_find(raw, is_c1) != raw.end();
    return has_control ? escaped : raw;
}

void print_result(const Json& result) {
    print_tree(result, 0, name_width(result, 0));
}

void print_entries(const Json& result) {
    if (result.at("entries").empty()) fmt::print("the cache has no entry for {}\n", plain(result.at("name")));
    for (const Json& entry : result.at("entries")) {
        std::string heading = heading_of(plain(entry.at("shelf"))) + ":";
        for (const char* field : {"type", "kind", "security"}) {
            if (!entry.at(field).is_null()) heading += " " + plain(entry.at(field)) + ",";
        }
        const auto ttl = entry.at("ttl").get<std::int64_t>();
        fmt::print("{} {}\n", heading, ttl > 0 ? fmt::format("{} s left", ttl) : fmt::format("expired {} s ago", -ttl));
        if (!entry.at("reason").is_null()) fmt::print("  because {}\n", plain(entry.at("reason")));
        for (const Json& record : entry.at("records")) fmt::print("  {}\n", plain(record));
        for (const Json& record : entry.at("proof")) fmt::print("  proof: {}\n", plain(record));
    }
}

}  // namespace rootward::control
