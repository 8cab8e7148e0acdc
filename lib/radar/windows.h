// The FFT windows of one stream, a symbol to a lane.
#pragma once

#include "base/layout.h"

namespace isac {

// Reads rows[lane][i] into each lane of work[i], and meanwhile fetches the next rows, which the CPU cannot foresee.
ISAC_INLINE inline void read_windows(const Scalar* const (&rows)[lanes], const Scalar* const (&next)[lanes], int size,
                                     Complex* work)
{
    constexpr int line = 64 / sizeof(Scalar), share = (lanes + line - 1) / line;
    read_rows(rows, size, [&](int i, Complex value) ISAC_INLINE {
        ISAC_UNROLL
        for (int lane = i % line * share; lane < i % line * share + share; lane++)
            __builtin_prefetch(next[lane % lanes] + (i | (line - 1)), 0, 2);
        work[i].re = value.re, work[i].im = value.im;
    });
}

} // namespace isac
