// Rows of cells, of any length, as vectors.
#pragma once

#include "base/layout.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace isac {

constexpr float tiny = 1e-12f, turn = 6.283185307179586f;

// Vector `index` of a row of `count`, with zeros past its end.
ISAC_INLINE inline Complex load_part(const Scalar* row, int index, int count)
{
    return load_complex(row + index * lanes, count - index * lanes);
}
ISAC_INLINE inline Real load_part(const float* row, int index, int count)
{
    return load_some(row + index * lanes, count - index * lanes);
}
ISAC_INLINE inline void store_part(Scalar* row, int index, int count, Complex value)
{
    store_complex(row + index * lanes, value, count - index * lanes);
}
inline void store_part(float* row, int index, int count, Real value)
{
    store_some(row + index * lanes, value, count - index * lanes);
}

inline Complex times_conjugate(Complex a, Complex b) { return add_conjugate_product(Complex{}, a, b); }
inline Complex rotation(Real radians) { return phasor(radians * (1 / turn)); }
inline Complex rotation(float radians) { return rotation(splat(radians)); }
inline float angle(Scalar value) { return std::atan2(value.im, value.re); }
inline float magnitude(Scalar value) { return std::hypot(value.re, value.im); }

// Zero for NaN and for what is too large to square, as `finite_samples` gives.
inline Real finite(Real a) { return abs(a) < 1e15f ? a : Real{}; }
inline Complex finite(Complex a) { return { finite(a.re), finite(a.im) }; }

} // namespace isac
