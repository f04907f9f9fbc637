// The layers over a stream: PROXY headers, DNS in HTTP, and TLS to a server of the test's own on loopback.
#include <fmt/core.h>
#include <sys/resource.h>

#include <list>
#include <random>

#include "daemon/clients/http_request.hpp"
#include "daemon/clients/listeners.hpp"
#include "daemon/clients/proxy_header.hpp"
#include "daemon/net/stream_gate.hpp"
#include "daemon/tls/destination.hpp"
#include "daemon/tls/identity.hpp"
#include "daemon/upstream/environment.hpp"
#include "dns/text/text_file.hpp"
#include "scratch.hpp"

namespace rootward::daemon::test {
namespace {

using namespace std::literals;
using Status = ProxyHeader::Status;

std::string sized(const std::string& body) {
    return std::string{static_cast<char>(body.size() >> 8), static_cast<char>(body.size())} + body;
}

std::string proxy_header(std::string_view command_and_family, const std::string& body) {
    return "\r\n\r\n\0\r\nQUIT\n"s + std::string(command_and_family) + sized(body);
}

ProxyHeader parse(const std::string& bytes) {
    // A copy of just this size lets the sanitizers see a read past the end.
    return parse_proxy_header(dns::Buffer(bytes.begin(), bytes.end()));
}

const std::string ports = "\x30\x39\0\x35"s;
const std::string ipv4_pair = "\xC0\0\2\1\x0A\0\0\1"s + ports;

TEST_CASE("a PROXY header names the client, whatever TLVs follow") {
    const auto [family, body, client] = GENERATE(table<std::string, std::string, std::string>({
        {"\x11", ipv4_pair, "192.0.2.1:12345"},
        {"\x12", ipv4_pair + "\xE0" + sized("value") + "\4" + sized(""), "192.0.2.1:12345"},
        {"\x21", "\x20\1\x0D\xB8"s + std::string(28, 0) + ports, "[2001:db8::]:12345"},
        {"\x22", std::string(10, 0) + "\xFF\xFF\xC0\0\2\7"s + std::string(16, 0) + ports, "192.0.2.7:12345"},
    }));
    const std::string bytes = proxy_header("\x21" + family, body);
    const ProxyHeader header = parse(bytes + "the query");
    REQUIRE(header.status == Status::Valid);
    CHECK(header.size == bytes.size());
    CHECK(header.client.value().text() == client);
    for (std::size_t size = 0; size < bytes.size(); ++size)
        REQUIRE(parse(bytes.substr(0, size)).status == Status::Partial);
}

TEST_CASE("with LOCAL, the addresses are skipped") {
    const ProxyHeader header = parse(proxy_header("\x20\x11", ipv4_pair) + "the query");
    CHECK((header.status == Status::Valid && header.size == 28 && !header.client));
    CHECK(parse(proxy_header("\x20\0"sv, "")).size == 16);
}

TEST_CASE("what is no PROXY header is known as soon as can be") {
    const std::string bytes =
        GENERATE("P"s, "\r\n\r\n\1"s, proxy_header("\x11\x11", ipv4_pair), proxy_header("\x22\x11", ipv4_pair),
                 proxy_header("\x21\0"sv, ""), proxy_header("\x21\x10", ipv4_pair),
                 proxy_header("\x21\x31", std::string(216, 0)), proxy_header("\x21\x21", ipv4_pair),
                 proxy_header("\x21\x11", ipv4_pair.substr(1)), proxy_header("\x21\x11", ipv4_pair + "\4\0"s),
                 proxy_header("\x21\x11", ipv4_pair + "\4\0\2x"s),
                 proxy_header("\x20\0"sv, std::string(max_proxy_header_size - 15, 0)).substr(0, 16));
    CAPTURE(bytes);
    CHECK(parse(bytes).status == Status::Malformed);
}

TEST_CASE("a damaged PROXY header never claims more bytes than there are") {
    std::mt19937 random(1);
    for (int i = 0; i < 2'000; ++i) {
        std::string bytes = proxy_header("\x21\x11", ipv4_pair + "\xE0" + sized("value"));
        bytes[12 + random() % (bytes.size() - 12)] = static_cast<char>(random() % 40);
        REQUIRE(parse(bytes).size <= bytes.size());
    }
}

TEST_CASE("a balancer's connections count against the clients that it names") {
    StreamGate gate({.connections = 3, .connections_per_client = 1});
    const dns::Address client = dns::Address::from_text("192.0.2.1").value();
    std::array passes{gate.enter(std::nullopt), gate.enter(std::nullopt), gate.enter(std::nullopt)};
    CHECK_FALSE(gate.enter(std::nullopt));
    CHECK(gate.name_client(passes[0], client));
    CHECK_FALSE(gate.name_client(passes[1], client));
    passes[1].reset();
    CHECK_FALSE(gate.name_client(passes[2], client));
    passes[0].reset();
    CHECK(gate.name_client(passes[2], client));
}

TEST_CASE("a GET holds its query in base64url") {
    const auto get = [](std::string_view target) {
        http::Request request;
        request.add_header(":path", target);
        request.add_header(":method", "GET");
        const std::optional<http::Refusal> refusal = request.refusal();
        return std::string(refusal ? refusal->status : dns::as_chars(request.take_query()));
    };
    const std::string query = "\xFB\xFF\1"s + std::string(10, 0);
    CHECK(get("/dns-query?dns=-_8BAAAAAAAAAAAAAA") == query);
    CHECK(get("/dns-query?ct&xdns=1&dns=-_8BAAAAAAAAAAAAAA==&z=2") == query);
    CHECK(get("/dns-query?dns=+/8BAAAAAAAAAAAAAA") == "400");
    CHECK(get("/dns-query?dns=-_8BAAAAAAAAAAAAA") == "400");
    CHECK(get("/dns-query?dns=AAAA") == "400");
    CHECK(get("/dns-query?dns") == "400");
    CHECK(get("/dns-query?dns=" + std::string(6'001, 'A')) == "414");
    CHECK(get("/dns-query/?dns=-_8BAAAAAAAAAAAAAA") == "404");
}

TEST_CASE("a reply is fresh for its least TTL, or its SOA's minimum") {
    const auto freshness = [](char rcode, char answers, char authorities, const std::string& records) {
        const std::string header{0, 0, '\x81', rcode, 0, 1, 0, answers, 0, authorities, 0, 0};
        return http::freshness_of(dns::as_bytes(header + "\1a\0\0\1\0\1"s + records));
    };
    const auto a = [](char ttl) { return "\xC0\x0C\0\1\0\1\0\0\0"s + ttl + sized("\xC0\0\2\1"s); };
    const auto soa = [](char ttl, char minimum) {
        return "\0\0\6\0\1\0\0\0"s + ttl + sized(std::string(21, 0) + minimum);
    };
    CHECK(freshness(0, 3, 0, a(90) + a(30) + a(60)) == 30);
    CHECK(freshness(0, 1, 0, soa(90, 20)) == 90);
    CHECK(freshness(3, 0, 1, soa(90, 20)) == 20);
    CHECK(freshness(0, 1, 1, a(10) + soa(90, 20)) == 10);
    CHECK(freshness(0, 0, 1, soa(15, 20)) == 15);
    CHECK(freshness(0, 0, 0, "") == 0);
    CHECK(freshness(2, 1, 0, a(90)) == 0);
    CHECK(freshness(0, 2, 0, a(90)) == 0);
}

struct Credentials {
    explicit Credentials(std::string_view names) {
        const std::string command = fmt::format(
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -subj /CN=test "
            "-addext subjectAltName={} -out {} -keyout {} 2>/dev/null",
            names, (folder / "chain").string(), (folder / "key").string());
        REQUIRE(std::system(command.c_str()) == 0);
    }
    std::string pem() const { return dns::read_text_file(folder / "chain"); }
    ScratchFolder folder;
};

struct Heard final : resolver::Receiver {
    bool on_reply(dns::Bytes message) override {
        events.emplace_back(dns::as_chars(message));
        return true;
    }
    void on_error(resolver::TransportError error) override {
        events.emplace_back(std::array{"timeout", "unreachable", "certificate", "no resources"}.at(std::size_t(error)));
    }
    std::vector<std::string> events;
};

// A server that echoes each query over TLS, and a resolver's way to it.
struct Forwarder {
    Forwarder() {
        Fd socket = open_socket(server.address, SOCK_STREAM);
        SocketAddress local(server);
        socklen_t size = local.size();
        REQUIRE(bind(socket.get(), local.get(), size) == 0);
        REQUIRE(listen(socket.get(), 8) == 0);
        REQUIRE(getsockname(socket.get(), local.get(), &size) == 0);
        server = local.endpoint();
        acceptor.emplace(loop, std::move(socket), [this](Fd accepted, const SocketAddress&) {
            std::optional<Stream>& stream = streams.emplace_back();
            stream.emplace(loop, std::move(accepted), [&stream] { echo(*stream); });
            if (speaks_tls) stream->start_tls(identity.accept(tls::Application::Dns));
            stream->wait(Stream::Reading::Wanted);
        });
    }

    static void echo(Stream& stream) {
        stream.receive();
        if (stream.tls() == nullptr) stream.queue(dns::as_bytes("this is not TLS"));
        while (const std::optional<dns::Bytes> query = stream.take_message()) {
            if (!dns::as_chars(*query).ends_with("slow")) stream.queue_message(*query);
        }
        stream.flush();
        stream.wait(stream.is_broken() ? Stream::Reading::Paused : Stream::Reading::Wanted);
    }

    // Sends them all at once.
    std::vector<std::string> ask(const resolver::TlsPeer& peer, const std::vector<std::string>& queries) {
        heard.events.clear();
        for (const std::string& query : queries) environment.send_tls(server, peer, dns::as_bytes(query), 1min, heard);
        CHECK(heard.events.empty());
        run_until(loop, [&] { return heard.events.size() == queries.size(); });
        return heard.events;
    }

    Credentials credentials{"DNS:dns.example,IP:127.0.0.1"};
    tls::Identity identity{credentials.folder / "chain", credentials.folder / "key"};
    const resolver::TlsPeer right{"dns.example.", credentials.pem()};
    const std::vector<std::string> two{"aa is the query", "bb" + std::string(40'000, 'x')};
    bool speaks_tls = true;
    dns::Endpoint server{dns::Address::from_text("127.0.0.1").value()};
    Heard heard;
    Loop loop;
    LoopEnvironment environment{loop};
    std::optional<Acceptor> acceptor;
    std::list<std::optional<Stream>> streams;
};

TEST_CASE_METHOD(Forwarder, "queries over TLS share a connection, and each later one resumes the session") {
    CHECK(ask(right, two) == two);
    CHECK(ask(right, two) == two);
    REQUIRE(streams.size() == 1);
    CHECK_FALSE(streams.back()->tls()->was_resumed());
    for (std::size_t connections = 2; connections <= 3; ++connections) {
        streams.back().reset();
        CHECK(ask(right, {two[0]}).front() == two[0]);
        REQUIRE(streams.size() == connections);
        CHECK(streams.back()->tls()->was_resumed());
    }
}

TEST_CASE_METHOD(Forwarder, "when a server that pipelines closes, the queries in flight move together") {
    CHECK(ask(right, two) == two);
    streams.back().reset();
    CHECK(ask(right, two) == two);
    CHECK(streams.size() == 2);
}

TEST_CASE_METHOD(Forwarder, "one slow name does not cost a connection, and its late reply goes to no one") {
    CHECK(ask(right, two) == two);
    Heard late;
    environment.send_tls(server, right, dns::as_bytes("cc is very slow"), 500ms, late);
    CHECK(ask(right, {two[0]}).front() == two[0]);
    run_until(loop, [&late] { return !late.events.empty(); });
    CHECK(ask(right, two) == two);
    CHECK(streams.size() == 1);

    streams.front()->queue_message(dns::as_bytes("cc comes too late"));
    streams.front()->flush();
    CHECK(ask(right, {"cc is asked anew"}).front() == "cc is asked anew");
    CHECK(late.events == std::vector{"timeout"s});
}

TEST_CASE_METHOD(Forwarder, "a server's address may be its name") {
    CHECK(ask({"127.0.0.1", right.authorities}, two) == two);
}

TEST_CASE_METHOD(Forwarder, "a certificate's subject is not one of its names (RFC 8310 §8.1)") {
    const Credentials nameless("IP:127.0.0.1");
    identity = tls::Identity(nameless.folder / "chain", nameless.folder / "key");
    CHECK(ask({"test", nameless.pem()}, {two[0]}).front() == "certificate");
}

TEST_CASE_METHOD(Forwarder, "the authorities of forwarders are loaded with the config, not by a worker") {
    Config config;
    config.listen.clear();
    config.resolver.zones.emplace_back().tls = right;
    const auto is_held = [this] { return tls::load_authorities(right.authorities).use_count() > 1; };
    Listeners listeners(config);
    CHECK(is_held());
    listeners.reload(Config());
    CHECK_FALSE(is_held());
    listeners.reload(config);
    CHECK(is_held());
}

TEST_CASE_METHOD(Forwarder, "trust in a server under one name and authority carries over to no other") {
    CHECK(ask(right, two) == two);
    const std::vector<std::string> refused(2, "certificate");
    CHECK(ask({"other.example", right.authorities}, two) == refused);
    CHECK(ask({"127.0.0.2", right.authorities}, two) == refused);
    CHECK(ask({right.name, Credentials("DNS:dns.example").pem()}, two) == refused);
    CHECK(ask({right.name, ""}, two) == refused);
    CHECK(streams.size() == 5);
    CHECK(ask({right.name, "no PEM"}, two) == refused);
    CHECK(ask({".", right.authorities}, two) == refused);
    CHECK(streams.size() == 5);
    CHECK_THROWS_WITH(tls::check_authorities(right.authorities.substr(0, 200)), Catch::Contains("1 in it is damaged"));
}

TEST_CASE_METHOD(Forwarder, "a server that speaks no TLS is unreachable") {
    speaks_tls = false;
    CHECK(ask(right, two) == std::vector<std::string>(2, "unreachable"));
    CHECK(streams.size() == 1);
}

TEST_CASE_METHOD(Forwarder, "our own lack of sockets is not laid on the server") {
    rlimit usual{};
    REQUIRE(getrlimit(RLIMIT_NOFILE, &usual) == 0);
    const rlimit none{0, usual.rlim_max};
    REQUIRE(setrlimit(RLIMIT_NOFILE, &none) == 0);
    environment.send(server, resolver::Protocol::Udp, dns::as_bytes(two[0]), 1min, heard);
    environment.send(server, resolver::Protocol::Tcp, dns::as_bytes(two[0]), 1min, heard);
    environment.send_tls(server, right, dns::as_bytes(two[0]), 1min, heard);
    REQUIRE(setrlimit(RLIMIT_NOFILE, &usual) == 0);
    run_until(loop, [this] { return heard.events.size() == 3; });
    CHECK(heard.events == std::vector<std::string>(3, "no resources"));
}

}  // namespace
}  // namespace rootward::daemon::test
