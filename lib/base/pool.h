// Threads, and the work space of each.
#pragma once

#include <cstddef>
#include <functional>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace isac {

// Runs task(index, scratch) for each index below `count`, here and on up to `threads` - 1 pooled threads.
// `scratch` is the thread's own: `scratch_bytes` long, aligned for any vector, and not cleared.
// This thread first runs `meanwhile`, unless it is null, while the others begin.
// A task must not throw, nor call this. Throws std::bad_alloc if there is no memory for the scratch.
void parallel_for(int count,
                  int threads,
                  size_t scratch_bytes,
                  const std::function<void(int, void*)>& task,
                  const std::function<void()>& meanwhile = nullptr);

// Denormal numbers are slow on x86, and a fading input would be full of them.
struct FlushDenormals {
#ifdef __x86_64__
    const unsigned saved = _mm_getcsr();
    explicit FlushDenormals(bool flush = true) { _mm_setcsr(flush ? saved | 0x8040 : saved & ~0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#else
    explicit FlushDenormals(bool = true) {}
#endif
};

} // namespace isac
