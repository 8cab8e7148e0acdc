// Vectors of ISAC_LANES floats, and complex numbers made of two of them.
#pragma once

#include "job.h"

#include <utility>
#if ISAC_LANES > 4
#include <immintrin.h>
#endif

#define ISAC_INLINE __attribute__((always_inline))
#define ISAC_UNROLL _Pragma("GCC unroll 16")

namespace isac {
namespace {

constexpr int lanes = ISAC_LANES;
typedef float Real __attribute__((vector_size(4 * lanes)));
typedef int32_t Mask __attribute__((vector_size(4 * lanes)));

struct Complex {
    Real re, im;
};

inline Real splat(float value) { return value - Real{}; }
inline Real min(Real a, Real b) { return a < b ? a : b; }
inline Real max(Real a, Real b) { return a > b ? a : b; } // b if a is NaN
inline Real abs(Real a) { return (Real)((Mask)a & 0x7fffffff); }

#if ISAC_LANES == 16
inline bool any(Mask mask) { return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask); }
inline Real sqrt(Real a) { return _mm512_maskz_sqrt_ps(0xffff, a); }
inline Real inverse_sqrt(Real a) { return _mm512_maskz_rsqrt14_ps(0xffff, a); } // within 0.007%
#elif ISAC_LANES == 8
inline bool any(Mask mask) { return _mm256_movemask_ps((__m256)mask); }
inline Real sqrt(Real a) { return _mm256_sqrt_ps(a); }
inline Real inverse_sqrt(Real a) { return 1 / sqrt(a); }
#else
inline bool any(Mask mask) { return mask[0] | mask[1] | mask[2] | mask[3]; }
inline Real sqrt(Real a)
{
    return Real{ __builtin_sqrtf(a[0]), __builtin_sqrtf(a[1]), __builtin_sqrtf(a[2]), __builtin_sqrtf(a[3]) };
}
inline Real inverse_sqrt(Real a) { return 1 / sqrt(a); }
#endif

inline Complex operator+(Complex a, Complex b) { return { a.re + b.re, a.im + b.im }; }
inline Complex operator-(Complex a, Complex b) { return { a.re - b.re, a.im - b.im }; }
inline Complex operator*(Complex a, Real b) { return { a.re * b, a.im * b }; }
inline Complex operator*(Complex a, float b) { return { a.re * b, a.im * b }; }
inline Complex operator*(Complex a, Scalar b)
{
    return { a.re * b.re - a.im * b.im, a.im * b.re + a.re * b.im };
}
inline Complex times_minus_j(Complex a) { return { a.im, -a.re }; }
inline Complex swapped(Complex a) { return { a.im, a.re }; }
inline Real power(Complex a) { return a.re * a.re + a.im * a.im; }

// sum + a·b and sum + a·conj(b), ordered so that each is four fused multiply-adds.
inline Complex add_product(Complex sum, Complex a, Scalar b)
{
    return { sum.re + a.re * b.re - a.im * b.im, sum.im + a.im * b.re + a.re * b.im };
}
inline Complex add_conjugate_product(Complex sum, Complex a, Scalar b)
{
    return { sum.re + a.re * b.re + a.im * b.im, sum.im + a.im * b.re - a.re * b.im };
}

// Interleaves the halves of a and b that begin at lane `From`.
template <int From, int... I>
inline Real zip(Real a, Real b, std::integer_sequence<int, I...>)
{
#ifdef __clang__
    return __builtin_shufflevector(a, b, (From + I / 2 + I % 2 * lanes)...);
#else
    return __builtin_shuffle(a, b, Mask{ (From + I / 2 + I % 2 * lanes)... });
#endif
}

ISAC_INLINE inline void transpose(Real (&square)[lanes])
{
    constexpr auto all = std::make_integer_sequence<int, lanes>();
    ISAC_UNROLL
    for (int round = 0; round < __builtin_ctz(lanes); round++) {
        Real next[lanes];
        ISAC_UNROLL
        for (int i = 0; i < lanes / 2; i++) {
            next[2 * i] = zip<0>(square[i], square[i + lanes / 2], all);
            next[2 * i + 1] = zip<lanes / 2>(square[i], square[i + lanes / 2], all);
        }
        ISAC_UNROLL
        for (int i = 0; i < lanes; i++)
            square[i] = next[i];
    }
}

} // namespace
} // namespace isac
