// Not memcpy: on AMD's Zen 3, glibc 2.36's is less than half as fast for samples that another core has written.
#pragma once

#include "simd.h"

namespace isac {

inline void copy_samples(const Scalar* from, Scalar* to, ptrdiff_t count)
{
    constexpr ptrdiff_t line = 64 / sizeof(Scalar), ahead = 16 * line;
    ptrdiff_t at = 0;
    for (; at + ahead < count; at += line) {
        __builtin_prefetch(from + at + ahead); // the processor's own stops at each page
        __builtin_prefetch(to + at + ahead, 1);
        for (int part = 0; part < line; part += lanes / 2)
            store(to + at + part, load<Real>(from + at + part));
    }
    std::memcpy(to + at, from + at, (count - at) * sizeof(Scalar));
}

// Past the caches, so that the target is not first fetched. It must be whole cache lines.
// Call `finish_streaming` before another thread may touch them.
inline void stream_samples(const Scalar* from, Scalar* to, ptrdiff_t count)
{
    for (ptrdiff_t at = 0; at < count; at += lanes / 2) {
        const Real value = load<Real>(from + at);
#if defined(__AVX512F__)
        _mm512_stream_ps(&to[at].re, value);
#elif defined(__AVX2__) && ISAC_LANES == 8
        _mm256_stream_ps(&to[at].re, value);
#elif defined(__SSE2__) && ISAC_LANES == 4
        _mm_stream_ps(&to[at].re, value);
#else
        store(to + at, value);
#endif
    }
}

inline void finish_streaming()
{
#ifdef __SSE2__
    _mm_sfence();
#endif
}

} // namespace isac
