// Hears each thing that a resolution does, for `explain`. A worker's resolver has none.
#pragma once

#include "resolver/responses/response.hpp"
#include "resolver/upstream/exchanges.hpp"

namespace rootward::resolver {

class Tracer {
public:
    enum class Purpose : std::uint8_t { Question, Probe, Address };

    // One query to a server of `zone`, with a response, or with none and perhaps a failure.
    struct Query {
        dns::NameView zone;
        const dns::Question& question;
        Purpose purpose;
        Remedy remedy;
        const Exchange& exchange;
        const Response* response;
        const dns::Failure* failure;
    };

    // When it ends or becomes overdue, and again if its reply then comes after all.
    virtual void asked(const Query& query) = 0;
    virtual void tried(dns::NameView zone, Remedy remedy) = 0;
    virtual void worked(dns::NameView zone, Remedy remedy) = 0;
    // The server's last response to the question has failed validation.
    virtual void rejected(const dns::Question& question, const dns::Endpoint& server, const dns::Failure& why) = 0;
    // The DS or DNSKEY RRset that a link was judged by, with its signatures.
    virtual void examined(dns::RRset rrset) = 0;
    virtual void linked(const anchors::Anchor& anchor, dns::NameView name, const cache::Link& link) = 0;
    virtual void judged(const anchors::Anchor& anchor, const dns::Question& question, const cache::Result& result) = 0;

protected:
    ~Tracer() = default;
};

}  // namespace rootward::resolver
