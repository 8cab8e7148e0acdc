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

// Whether a butterfly's leg lies wholly in the middle half of the spectrum.
constexpr bool is_middle_leg(int leg, int radix) { return 4 * leg >= radix && 4 * (leg + 1) <= 3 * radix; }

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
    bool half_empty; // whether every innermost butterfly's middle legs are unused, as with oversampling
};

} // namespace isac
