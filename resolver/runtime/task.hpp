// A coroutine that runs when it is awaited, and is destroyed with its Task.
//
// GCC 12 miscompiles some awaits, so throughout this folder: await into a named local, never inside a condition, and
// pass no temporaries to an awaited call. A reference parameter refers to something in an awaiting frame.
#pragma once

#include <coroutine>
#include <exception>
#include <optional>
#include <utility>

#include "resolver/runtime/frame_pool.hpp"

namespace rootward::resolver {

struct Done {};

template <class T = Done>
class [[nodiscard]] Task {
public:
    struct promise_type;
    using Handle = std::coroutine_handle<promise_type>;

    // Only a task that really waited hands control to its caller. One that ends at once just returns, so the stack
    // never grows with the length of a loop, even where symmetric transfer is no tail call.
    struct Finish : std::suspend_always {
        std::coroutine_handle<> await_suspend(Handle self) const noexcept { return self.promise().caller; }
    };

    struct promise_type {
        std::optional<T> result;
        std::exception_ptr error;
        std::coroutine_handle<> caller = std::noop_coroutine();

        static void* operator new(std::size_t size) { return allocate_frame(size); }
        static void operator delete(void* frame, std::size_t size) { release_frame(frame, size); }

        Task get_return_object() { return Task(Handle::from_promise(*this)); }
        std::suspend_always initial_suspend() const noexcept { return {}; }
        Finish final_suspend() const noexcept { return {}; }
        void return_value(T&& value) { result.emplace(std::move(value)); }
        void return_value(const T& value) { result.emplace(value); }
        void unhandled_exception() { error = std::current_exception(); }
    };

    Task() = default;
    Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
    Task& operator=(Task&& other) noexcept {
        std::swap(handle_, other.handle_);
        return *this;
    }
    ~Task() {
        if (handle_) handle_.destroy();
    }

    // For a task that nobody awaits.
    std::coroutine_handle<> start_point() const { return handle_; }

    bool await_ready() const {
        handle_.resume();
        return handle_.done();
    }
    void await_suspend(std::coroutine_handle<> caller) const { handle_.promise().caller = caller; }
    T await_resume() const {
        promise_type& promise = handle_.promise();
        if (!promise.result) std::rethrow_exception(promise.error);
        return std::move(*promise.result);
    }

private:
    explicit Task(Handle handle) : handle_(handle) {}
    Handle handle_;
};

}  // namespace rootward::resolver
