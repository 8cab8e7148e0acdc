// The window on symbol edges. EdgeWindow in waveform/output.py is the specification.
#pragma once

#include "base/simd.h"

#include <algorithm>
#include <vector>

namespace isac {

struct Edges {
    int prefix, width;
    int64_t stride;    // from one symbol to the next, in complex numbers
    const float* rise; // (width)

    // Fades from `before` into the start of a symbol's prefix.
    void blend(Scalar* __restrict symbol, const Scalar* __restrict before) const
    {
        for (int i = 0; i < width; i++) {
            symbol[i].re = before[i].re + rise[i] * (symbol[i].re - before[i].re);
            symbol[i].im = before[i].im + rise[i] * (symbol[i].im - before[i].im);
        }
    }

    // Some `rows`, rising from 0, of one antenna's `count`. `carry` continues the symbol before, and then the last.
    void blend_rows(Scalar* stream, int64_t count, const std::vector<int32_t>& rows, Scalar* carry) const
    {
        constexpr size_t ahead = 8;
        for (size_t i = 0; i < rows.size(); i++) {
            if (i + ahead < rows.size()) { // another core may have written them
                prefetch(stream + rows[i + ahead] * stride, (width + 7) * sizeof(Scalar));
                prefetch(stream + (rows[i + ahead] - 1) * stride + prefix, (width + 7) * sizeof(Scalar));
            }
            blend(stream + rows[i] * stride, rows[i] ? stream + (rows[i] - 1) * stride + prefix : carry);
        }
        if (count)
            std::copy_n(stream + (count - 1) * stride + prefix, width, carry);
    }
};

} // namespace isac
