// A resolver whose packets go nowhere, to see that what a parser accepted can also be served.
#pragma once

#include "dns/message.hpp"
#include "dns/writer.hpp"
#include "resolver/clients/service.hpp"
#include "resolver/settings/shared.hpp"
#include "tests/fuzz/fuzz.hpp"

namespace rootward::fuzz {

class Offline final : public resolver::Environment {
public:
    Offline(resolver::Shared& shared, resolver::Instant now) : now_(now), service_(shared, *this) {}

    // Any reply that comes must be well-formed.
    void ask(const dns::Question& question) {
        static dns::Buffer query(dns::classic_udp_size), out(dns::max_message_size);
        dns::Writer writer(query, 1, dns::flag::rd);
        writer.question(question.name, question.type);
        writer.opt({.udp_size = 1232, .dnssec_ok = true});
        const dns::Bytes wire = dns::Bytes(query).first(writer.size());
        const auto check = [question](dns::Bytes bytes) {
            if (bytes.empty()) return;
            dns::Message reply;
            require(dns::MessageParser().parse(bytes, reply, 65'535) != dns::ParseStatus::Malformed);
            require(reply.question == question);
            require(reply.is_intact || dns::load16(bytes, 6) > 256 || dns::load16(bytes, 8) > 256);  // too many RRsets
        };
        const resolver::Client client{dns::Address::from_text("127.0.0.1").value(), resolver::Protocol::Tcp};
        const auto decision = service_.answer(wire, client, out);
        if (decision.action == resolver::Service::Action::Resolve) service_.resolve(wire, client, check);
        if (decision.action == resolver::Service::Action::Reply) check(dns::Bytes(out).first(decision.size));
        require(service_.counters().causes[static_cast<std::size_t>(dns::Cause::Internal)].value() == 0);
    }

    resolver::Instant now() const override { return now_; }
    std::uint32_t random() override { return 1; }
    void send(const dns::Endpoint&, resolver::Protocol, dns::Bytes, resolver::Milliseconds,
              resolver::Receiver&) override {}
    bool logs(resolver::LogLevel) const override { return true; }
    void log(resolver::LogLevel, std::string_view line) override { require(is_printable(line)); }

private:
    resolver::Instant now_;
    resolver::Service service_;
};

}  // namespace rootward::fuzz
