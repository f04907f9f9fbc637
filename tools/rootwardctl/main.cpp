// rootwardctl: sends one command to the daemon's control socket, and prints the result for people or for scripts.
#include <fmt/core.h>

#include <CLI/CLI.hpp>
#include <nlohmann/json.hpp>

#include "daemon/explain/render.hpp"
#include "tools/rootwardctl/client.hpp"
#include "tools/rootwardctl/print.hpp"

namespace rootward::control {
namespace {

constexpr int exit_failure = 1;
constexpr int exit_usage = 2;

// An argument that becomes a field of the request. The daemon checks its meaning.
template <class Value>
CLI::Option* add_field(CLI::App* verb, const char* argument, Json& request, const char* field, const char* help) {
    const auto set = [&request, field](const Value& value) { request[field] = value; };
    return verb->add_option_function<Value>(argument, set, help)->type_name("");
}

void declare_cache_verbs(CLI::App& app, Json& request) {
    CLI::App* explain = app.add_subcommand("explain", "Resolve NAME [TYPE] afresh, and show each step and the verdict");
    add_field<std::string>(explain, "NAME", request, "name", "A domain name")->required();
    add_field<std::string>(explain, "TYPE", request, "type", "A record type; A if not given");

    CLI::App* lookup = app.add_subcommand("lookup", "Show what the cache holds for NAME");
    add_field<std::string>(lookup, "NAME", request, "name", "A domain name")->required();

    CLI::App* flush = app.add_subcommand("flush", "Drop NAME from the cache, or with no name everything");
    add_field<std::string>(flush, "NAME", request, "name", "A domain name");
    flush->add_flag_callback("--subtree", [&request] { request["subtree"] = true; }, "Drop the names below it too");
}

void declare_anchor_verbs(CLI::App& app, Json& request) {
    app.add_subcommand("anchors", "List the trust anchors, with their RFC 5011 states and timers");

    CLI::App* add = app.add_subcommand("nta-add", "Stop validating at and below NAME for a while");
    add_field<std::string>(add, "NAME", request, "name", "The broken zone")->required();
    const std::map<std::string, std::uint32_t> units{{"s", 1}, {"m", 60}, {"h", 3'600}, {"d", 86'400}};
    add_field<std::uint32_t>(add, "TIME,--seconds", request, "seconds",
                             "Seconds, or as in 30m, 6h or 7d; 1h if not given")
        ->transform(CLI::AsNumberWithUnit(units).description(""));
    add->add_flag_callback("--force", [&request] { request["force"] = true; }, "Keep it even if the zone validates");

    CLI::App* remove = app.add_subcommand("nta-remove", "Validate NAME again, before its time is up");
    add_field<std::string>(remove, "NAME", request, "name", "A name that was given to nta-add")->required();
}

void declare_verbs(CLI::App& app, Json& request) {
    app.add_subcommand("status", "Show the version, uptime, workers and addresses");
    app.add_subcommand("stats", "Show the counters");
    CLI::App* top = app.add_subcommand("top", "List the busiest and the most failing names and clients");
    add_field<std::uint32_t>(top, "--count", request, "count", "Rows in each list; 10 if not given")->type_name("N");
    declare_cache_verbs(app, request);
    app.add_subcommand("reload", "Apply the config file again, keeping the cache");
    declare_anchor_verbs(app, request);
    const auto set_drain = [&request](const std::string& word) { request["on"] = word == "on"; };
    app.add_subcommand("drain", "Make /healthz fail, while queries are still answered")
        ->add_option_function<std::string>("STATE", set_drain, "on if not given")
        ->type_name("")
        ->check(CLI::IsMember({"on", "off"}));
    app.add_subcommand("help", "List the commands that the daemon knows");
}

Json ask(const std::string& path, const Json& request) {
    // For these two, the daemon has a deadline of its own.
    const bool is_slow = request.at("command") == "reload" || request.at("command") == "explain";
    const std::string line = request.dump(-1, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace);
    Json reply = Json::parse(exchange(path, line, std::chrono::seconds(is_slow ? 630 : 30)), nullptr,
                             /*allow_exceptions=*/false);
    if (!reply.contains("ok")) throw std::runtime_error(fmt::format("{} is not rootward's control socket", path));
    return reply;
}

void print(std::string_view command, const Json& result) {
    if (command == "explain") {
        fmt::print("{}", daemon::render_explanation(result.dump(), daemon::colour_for_stdout()));
    } else if (command == "lookup") {
        print_entries(result);
    } else {
        print_result(result);
    }
}

int run(int argc, char** argv) {
    CLI::App app("Asks a running rootward about itself, and steers it.", "rootwardctl");
    std::string path = find_socket();
    bool wants_json = false;
    Json request = Json::object();
    app.add_option("--socket", path, "The daemon's control socket")->type_name("PATH")->capture_default_str();
    app.add_flag("--json", wants_json, "Print the daemon's reply as it came: one line of JSON");
    app.set_version_flag("--version", "rootwardctl " ROOTWARD_VERSION);
    app.fallthrough();
    app.require_subcommand(0, 1);
    declare_verbs(app, request);
    app.footer("For a command's arguments: rootwardctl COMMAND --help");
    try {
        app.parse(argc, argv);
        if (app.get_subcommands().empty()) throw CLI::RequiredError("A command, such as stats,");
    } catch (const CLI::ParseError& error) {
        return app.exit(error) == 0 ? 0 : exit_usage;
    }

    const std::string command = app.get_subcommands().front()->get_name();
    request["command"] = command;
    const Json reply = ask(path, request);
    if (wants_json) fmt::print("{}\n", reply.dump(-1, ' ', /*ensure_ascii=*/true));
    if (reply.at("ok") != true) throw std::runtime_error(plain(reply.at("error")));
    if (!wants_json) print(command, reply.at("result"));
    return command == "explain" && !daemon::explains_success(reply.at("result").dump()) ? exit_failure : 0;
}

}  // namespace
}  // namespace rootward::control

int main(int argc, char** argv) {
    try {
        return rootward::control::run(argc, argv);
    } catch (const std::exception& error) {
        std::cerr << "rootwardctl: " << error.what() << '\n';
        return rootward::control::exit_failure;
    }
}
