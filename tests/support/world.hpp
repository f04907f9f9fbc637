// The simulated Internet with our resolver on it, and clients to ask it questions.
#pragma once

#include "resolver/runtime/counters.hpp"
#include "resolver/settings/settings.hpp"
#include "tests/support/internet.hpp"

namespace rootward::resolver {
class Shared;
}

namespace rootward::sim {

// How a client asks.
struct Manner {
    unsigned flags = RD;
    std::optional<Edns> edns = Edns{};
    Protocol protocol = Protocol::Udp;
    std::string client = "127.0.0.1";
    std::size_t worker = 0;  // workers share the cache
};

struct Reply : Message {
    enum class State : std::uint8_t { Awaited, Dropped, Received };

    State state = State::Awaited;
    Wire wire{};
    Milliseconds took{};
    std::optional<dns::Cause> cause{};  // the one whose counter this reply raised

    // The RCODE (or NODATA), then "AD" if set, then the cause of the Extended DNS Error: "NXDOMAIN AD",
    // "SERVFAIL signature-missing". An EDE whose code is not that of a counted cause shows as "EDE 3".
    std::string outcome() const;
    bool says(const std::string& part_of_ede) const { return ede().text.find(part_of_ede) != std::string::npos; }
};

class World : public Internet {
public:
    explicit World(const ZoneOptions& root = {}, std::uint64_t seed = 1);
    ~World();

    // Read when the resolver starts, which is at the first question. The root's DS is an anchor to begin with.
    resolver::Settings settings;
    anchors::AnchorInputs anchors;
    void trust(const Record& ds_or_dnskey, anchors::Source source = anchors::Source::Static);
    void distrust(const std::string& negative_anchor);

    // Lets time pass until the reply comes.
    Reply ask(const std::string& name, const std::string& type = "A", const Manner& manner = {});
    Reply ask(const Wire& query, const Manner& manner = {});
    // Returns at once. The reply is filled in as time passes.
    const Reply& begin(const std::string& name, const std::string& type = "A", const Manner& manner = {});
    const Reply& begin(const Wire& query, const Manner& manner = {});
    // Lets time pass until every client has its reply and the resolver is idle.
    void settle();
    // Whether no worker has work of any kind left.
    bool is_idle() const;
    Message query(const std::string& name, const std::string& type = "A", const Manner& manner = {});

    // The next question meets a new resolver, with an empty cache.
    void restart();
    // The next question to that worker meets a new one, on the same cache.
    void restart_worker(std::size_t worker) { workers_.erase(worker); }

    resolver::Shared& shared();
    const resolver::Counters& counters(std::size_t worker = 0);
    // Lines of level Info and above.
    const Lines& log() const { return log_; }

private:
    class Worker;
    Worker& worker(std::size_t index);
    void run_until(const std::function<bool()>& done);

    std::deque<Reply> replies_;
    Lines log_;
    std::unique_ptr<resolver::Shared> shared_;
    std::map<std::size_t, std::shared_ptr<Worker>> workers_;
};

}  // namespace rootward::sim
