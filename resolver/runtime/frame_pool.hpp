// Recycles coroutine frames. They are too large for malloc's own per-thread cache, and each miss needs several.
#pragma once

#include <cstddef>

namespace rootward::resolver {

void* allocate_frame(std::size_t size);
void release_frame(void* frame, std::size_t size) noexcept;

}  // namespace rootward::resolver
