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
// A task must not throw, nor call this. Throws std::bad_alloc if there is no memory for the scratch.
void parallel_for(int count, int threads, size_t scratch_bytes, const std::function<void(int, void*)>& task);

// Denormal numbers are slow on x86, and a fading input would be full of them.
struct FlushDenormals {
#ifdef __x86_64__
    const unsigned saved = _mm_getcsr();
    FlushDenormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#endif
};

} // namespace isac
