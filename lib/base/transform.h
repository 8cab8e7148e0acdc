// The tables of an FFT, as plain data. plan.h makes them and fft.h uses them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace isac {

struct Scalar { // NumPy's complex64
    float re, im;
};

// One pass of an in-place FFT, over blocks of radix × span points.
struct Stage {
    int radix, span;
    const Scalar* twiddles; // (span, radix - 1)
};

struct Transform {
    int size;
    int length;      // of the FFT that the stages make; more than `size` for Bluestein's method
    int active;      // bins in use
    int stage_count; // at least 2
    const Stage* stages;
    const int32_t* slots;     // (size): for each position in the spectrum, its active bin, or `active` if none
    const int32_t* positions; // (active): the other way round
    const Scalar* chirp;      // Bluestein only
    const Scalar* filter;
};

} // namespace isac
