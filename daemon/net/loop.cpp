// The calls into libuv, and its quirks.
#include "daemon/net/loop.hpp"

#include <algorithm>
#include <ctime>

#include "daemon/system/log.hpp"

namespace rootward::daemon {

resolver::Instant read_clocks() {
    timespec steady{};
    timespec wall{};
    clock_gettime(CLOCK_BOOTTIME, &steady);
    clock_gettime(CLOCK_REALTIME, &wall);
    // Just after boot, the entries of a snapshot may have expired before the kernel's clock began.
    constexpr Milliseconds head_start = std::chrono::days(30);
    return {head_start + Milliseconds(steady.tv_sec * 1000 + steady.tv_nsec / 1'000'000),
            static_cast<std::uint32_t>(wall.tv_sec)};
}

Loop::Loop() {
    const int status = uv_loop_init(&loop_);
    if (status < 0) throw std::system_error(-status, std::generic_category(), "cannot make an event loop");
}

Loop::~Loop() {
    // Closed handles are freed by running the loop. A pending stop() makes the first run do nothing.
    uv_run(&loop_, UV_RUN_NOWAIT);
    uv_run(&loop_, UV_RUN_NOWAIT);
    uv_loop_close(&loop_);
}

void Loop::dispatch(const Callback& callback) noexcept {
    forget_time();
    try {
        callback();
    } catch (const std::exception& error) {
        try {
            log::write(log::Level::Error, fmt::format("internal error: {}", error.what()));
        } catch (const std::exception&) {
            std::fputs("error: out of memory\n", stderr);
        }
    }
}

void Timer::start(Milliseconds delay) {
    // libuv counts from when it last woke, and would run a timer that restarts itself with no delay for ever.
    uv_update_time(handle_.get()->loop);
    const auto wait = static_cast<std::uint64_t>(std::max(delay, Milliseconds(1)).count());
    uv_timer_start(handle_.get(), Handle<uv_timer_t>::call, wait, 0);
}

template <Interest interest>
void Poll::start(uv_poll_t* poll) {
    uv_poll_start(poll, static_cast<int>(interest), [](uv_poll_t* ready, int status, int /*events*/) {
        // libuv stops watching a socket that has an error, even a passing one such as an ICMP message.
        if (status < 0) start<interest>(ready);
        Handle<uv_poll_t>::call(ready);
    });
}

void Poll::watch(Interest interest) {
    if (std::exchange(interest_, interest) == interest) return;
    switch (interest) {
        case Interest::None: uv_poll_stop(handle_.get()); break;
        case Interest::Read: start<Interest::Read>(handle_.get()); break;
        case Interest::Write: start<Interest::Write>(handle_.get()); break;
        case Interest::Both: start<Interest::Both>(handle_.get()); break;
    }
}

BeforeSleep::BeforeSleep(Loop& loop, Callback callback) : handle_(loop, std::move(callback), uv_prepare_init) {
    uv_prepare_start(handle_.get(), Handle<uv_prepare_t>::call);
}

Signal::Signal(Loop& loop, int number, Callback callback) : handle_(loop, std::move(callback), uv_signal_init) {
    uv_signal_start(
        handle_.get(), [](uv_signal_t* signal, int /*number*/) { Handle<uv_signal_t>::call(signal); }, number);
}

Mailbox::Mailbox(Loop& loop)
    : loop_(loop), handle_(loop, [this] { run_tasks(); }, uv_async_init, Handle<uv_async_t>::call) {}

void Mailbox::post(Callback task) {
    const std::scoped_lock lock(mutex_);
    tasks_.push_back(std::move(task));
    uv_async_send(handle_.get());
}

void Mailbox::run_tasks() {
    std::vector<Callback> tasks;
    {
        const std::scoped_lock lock(mutex_);
        tasks.swap(tasks_);
    }
    for (const Callback& task : tasks) loop_.dispatch(task);
}

}  // namespace rootward::daemon
