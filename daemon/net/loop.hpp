// libuv's loop and handles as objects that clean up after themselves.
//
// Invariants: a loop outlives its handles. A handle may be destroyed at any time, even in its own callback, and is
// never called after that. No exception leaves a callback.
#pragma once

#include <uv.h>

#include <functional>
#include <memory>
#include <mutex>

#include "daemon/system/socket.hpp"
#include "resolver/runtime/environment.hpp"

namespace rootward::daemon {

using resolver::Milliseconds;
using Callback = std::function<void()>;

resolver::Instant read_clocks();

class Loop {
public:
    Loop();
    ~Loop();
    Loop(const Loop&) = delete;
    Loop& operator=(const Loop&) = delete;

    // Until stop().
    void run() { uv_run(&loop_, UV_RUN_DEFAULT); }
    void stop() { uv_stop(&loop_); }
    uv_loop_t* get() { return &loop_; }

    // The clocks are read when first asked for, and then stand still until the next callback or forget_time().
    resolver::Instant now() const {
        if (!now_) now_ = read_clocks();
        return *now_;
    }
    void forget_time() { now_.reset(); }

    // Runs a callback, and logs what it throws.
    void dispatch(const Callback& callback) noexcept;

private:
    uv_loop_t loop_{};
    mutable std::optional<resolver::Instant> now_;
};

// libuv needs a handle's memory until some time after it is closed, so that lives apart from the owner.
template <class Raw>
class Handle {
public:
    // `init` is uv_timer_init or the like.
    template <class... Args>
    Handle(Loop& loop, Callback callback, int (*init)(uv_loop_t*, Raw*, Args...), std::type_identity_t<Args>... args) {
        auto block = std::make_unique<Block>(Block{.loop = &loop, .callback = std::move(callback)});
        const int status = init(loop.get(), &block->raw, args...);
        if (status < 0) throw std::system_error(-status, std::generic_category(), "cannot extend the event loop");
        block->raw.data = block.get();
        block_.reset(block.release());
    }

    Raw* get() const { return &block_->raw; }

    static void call(Raw* raw) {
        const Block& block = *static_cast<Block*>(raw->data);
        block.loop->dispatch(block.callback);
    }

private:
    struct Block {
        Raw raw{};
        Loop* loop;
        Callback callback;
    };
    struct Close {
        void operator()(Block* block) const {
            uv_close(reinterpret_cast<uv_handle_t*>(&block->raw),
                     [](uv_handle_t* closed) { delete static_cast<Block*>(closed->data); });
        }
    };
    std::unique_ptr<Block, Close> block_;
};

// Starting and stopping cost no system call: libuv keeps its timers in a heap.
class Timer {
public:
    Timer(Loop& loop, Callback callback) : handle_(loop, std::move(callback), uv_timer_init) {}
    // Calls once, in a later turn of the loop. Replaces any earlier start().
    void start(Milliseconds delay);
    void stop() { uv_timer_stop(handle_.get()); }
    bool is_running() const { return uv_is_active(reinterpret_cast<uv_handle_t*>(handle_.get())) != 0; }

private:
    Handle<uv_timer_t> handle_;
};

enum class Interest : std::uint8_t { None = 0, Read = UV_READABLE, Write = UV_WRITABLE, Both = Read | Write };

// A socket, and a callback for when it is ready or has an error.
class Poll {
public:
    Poll(Loop& loop, Fd socket, Callback callback)
        : socket_(std::move(socket)), handle_(loop, std::move(callback), uv_poll_init, socket_.get()) {}
    void watch(Interest interest);
    int fd() const { return socket_.get(); }

private:
    template <Interest interest>
    static void start(uv_poll_t* poll);

    Fd socket_;
    Handle<uv_poll_t> handle_;
    Interest interest_ = Interest::None;
};

// Calls back each time that the loop is about to wait.
class BeforeSleep {
public:
    BeforeSleep(Loop& loop, Callback callback);

private:
    Handle<uv_prepare_t> handle_;
};

class Signal {
public:
    Signal(Loop& loop, int number, Callback callback);

private:
    Handle<uv_signal_t> handle_;
};

// The only way into a loop from another thread. Senders bound the queue, by waiting for each task's result.
class Mailbox {
public:
    explicit Mailbox(Loop& loop);
    void post(Callback task);

private:
    void run_tasks();

    Loop& loop_;
    std::mutex mutex_;
    std::vector<Callback> tasks_;
    Handle<uv_async_t> handle_;
};

}  // namespace rootward::daemon
