// native/copies.py says why this is not memcpy.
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

} // namespace isac
