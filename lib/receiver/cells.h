// Rows of cells, of any length, as vectors.
#pragma once

#include "base/layout.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <utility>
#include <vector>

namespace isac::rx {

constexpr float tiny = 1e-12f; // a frame is scaled to about unit power
constexpr double exact_turn = 6.283185307179586;
constexpr float turn = exact_turn;

using Exact = std::complex<double>;
inline Exact exact(Scalar value) { return { value.re, value.im }; }
inline Scalar scalar(Exact value) { return { float(value.real()), float(value.imag()) }; }
inline Scalar lane_of(Complex values, int lane) { return { values.re[lane], values.im[lane] }; }

inline Real lane_numbers()
{
    Real numbers;
    for (int lane = 0; lane < lanes; lane++)
        numbers[lane] = lane;
    return numbers;
}

template <int Apart = lanes / 2>
inline float lane_min(Real a)
{
    if constexpr (Apart == 0)
        return a[0];
    else
        return lane_min<Apart / 2>(min(a, shuffle<partner<Apart>>(a, a)));
}

// Counting from the least. NaN counts as the greatest.
template <class Value>
Value ranked(std::vector<Value> values, size_t rank)
{
    for (Value& each : values)
        each = std::isnan(each) ? INFINITY : each;
    std::nth_element(values.begin(), values.begin() + rank, values.end());
    return values[rank];
}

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

// Zero for NaN and for what is too large to square.
inline Real finite(Real a) { return abs(a) < 1e15f ? a : Real{}; }

} // namespace isac::rx
