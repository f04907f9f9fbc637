// Wires a worker's listeners to its resolver, and its resolver to the network.
#include "daemon/engine/worker.hpp"

#include "daemon/clients/stream_listener.hpp"
#include "daemon/clients/udp_listener.hpp"
#include "daemon/upstream/environment.hpp"

namespace rootward::daemon {
namespace {

// Made, used and destroyed on the worker's thread.
class Parts {
public:
    Parts(Loop& loop, Worker::Setup setup)
        : environment_(loop),
          tier_(setup.fleet.join(loop)),
          service_(setup.shared, environment_, {setup.observer, tier_.get()}),
          streams_(loop, setup.listeners.reception(), service_),
          tick_(loop, [this] { service_.tick(); }),
          before_sleep_(loop, [this] { finish_turn(); }),
          on_first_upstream_query_(std::move(setup.on_first_upstream_query)) {
        for (BoundSockets& sockets : setup.listeners.take_sockets(setup.index)) {
            streams_.listen(std::move(sockets.tcp), sockets.protocol);
            if (!sockets.udp) continue;
            udp_.emplace_back(loop, std::move(sockets.udp), sockets.endpoint.address, setup.listeners.segmentation(),
                              setup.listeners.reception(), service_);
        }
    }

    resolver::Service& service() { return service_; }

private:
    void finish_turn() {
        // Streams go first, as they may take further queries, whose work can answer UDP clients too.
        streams_.flush();
        for (UdpListener& listener : udp_) listener.flush();
        if (service_.busy() && !tick_.is_running()) tick_.start(resolver::Service::tick_interval);
        if (on_first_upstream_query_ && service_.counters().upstream_queries.value() > 0) {
            std::exchange(on_first_upstream_query_, nullptr)();
        }
    }

    LoopEnvironment environment_;
    std::unique_ptr<resolver::Tier> tier_;
    resolver::Service service_;
    std::list<UdpListener> udp_;
    StreamListener streams_;
    Timer tick_;
    BeforeSleep before_sleep_;
    Callback on_first_upstream_query_;
};

}  // namespace

Worker::Worker(Setup setup) {
    std::promise<void> started;
    std::future<void> result = started.get_future();
    thread_ = std::jthread(std::bind_front(&Worker::run, this), std::move(setup), std::move(started));
    result.get();
}

Worker::~Worker() {
    mailbox_.post([this] { loop_.stop(); });
}

void Worker::post(std::function<void(resolver::Service&)> task) {
    mailbox_.post([this, task = std::move(task)] { task(*service_); });
}

void Worker::run(Setup setup, std::promise<void> started) {
    pthread_setname_np(pthread_self(), "rootward-worker");
    std::optional<Parts> parts;
    try {
        service_ = &parts.emplace(loop_, std::move(setup)).service();
    } catch (...) {
        started.set_exception(std::current_exception());
        return;
    }
    started.set_value();
    loop_.run();
}

}  // namespace rootward::daemon
