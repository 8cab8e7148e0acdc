// Vectors of ISAC_LANES floats, and complex numbers made of two of them.
// Operators, `mask ? a : b` and `vector[lane]` are the compiler's own.
#pragma once

#include "transform.h"

#include <cstring>
#include <utility>
#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#ifdef __OPTIMIZE__
#define ISAC_INLINE __attribute__((always_inline))
#else // the sanitizers' build would take several times as long
#define ISAC_INLINE
#endif
#define ISAC_UNROLL _Pragma("GCC unroll 16")

namespace isac {

constexpr int lanes = ISAC_LANES;
typedef float Real __attribute__((vector_size(4 * lanes)));
typedef int32_t Mask __attribute__((vector_size(4 * lanes))); // also a vector of integers

#if defined(__SSE2__) && ISAC_LANES < 16
constexpr bool few_registers = true; // 16, where the others have 32
#else
constexpr bool few_registers = false;
#endif

struct Complex {
    Real re, im;
};

// At any alignment.
template <class Vector>
inline Vector load(const void* from)
{
    Vector value;
    std::memcpy(&value, from, sizeof value);
    return value;
}
template <class Vector>
inline void store(void* to, Vector value)
{
    std::memcpy(to, &value, sizeof value);
}

enum class Cache { second = 2, first = 3 }; // as the compiler counts them

template <Cache Into = Cache::first>
inline void prefetch(const void* from, size_t bytes)
{
    for (size_t byte = 0; byte < bytes; byte += 64)
        __builtin_prefetch(static_cast<const char*>(from) + byte, 0, int(Into));
}

inline Real splat(float value) { return value - Real{}; }
inline Complex splat(Scalar value) { return { splat(value.re), splat(value.im) }; }
inline Real abs(Real a) { return (Real)((Mask)a & 0x7fffffff); }
inline Real to_real(Mask a) { return __builtin_convertvector(a, Real); }
inline Mask truncated(Real a) { return __builtin_convertvector(a, Mask); }
inline Real rounded(Real a) { return (a + 12582912.f) - 12582912.f; } // to the nearest, within ±2²²

// min and max give b if either is NaN. rough_inverse_sqrt is within 0.04%.
#if defined(__AVX512F__)
inline Real min(Real a, Real b) { return _mm512_maskz_min_ps(0xffff, a, b); }
inline Real max(Real a, Real b) { return _mm512_maskz_max_ps(0xffff, a, b); }
inline bool any(Mask mask) { return _mm512_test_epi32_mask((__m512i)mask, (__m512i)mask); }
inline Real sqrt(Real a) { return _mm512_maskz_sqrt_ps(0xffff, a); }
inline Real rough_inverse_sqrt(Real a) { return _mm512_maskz_rsqrt14_ps(0xffff, a); }
#elif defined(__AVX2__) && ISAC_LANES == 8
inline Real min(Real a, Real b) { return _mm256_min_ps(a, b); }
inline Real max(Real a, Real b) { return _mm256_max_ps(a, b); }
inline bool any(Mask mask) { return _mm256_movemask_ps((__m256)mask); }
inline Real sqrt(Real a) { return _mm256_sqrt_ps(a); }
inline Real rough_inverse_sqrt(Real a) { return _mm256_rsqrt_ps(a); }
#elif defined(__SSE2__) && ISAC_LANES == 4
inline Real min(Real a, Real b) { return _mm_min_ps(a, b); }
inline Real max(Real a, Real b) { return _mm_max_ps(a, b); }
inline bool any(Mask mask) { return _mm_movemask_ps((__m128)mask); }
inline Real sqrt(Real a) { return _mm_sqrt_ps(a); }
inline Real rough_inverse_sqrt(Real a) { return _mm_rsqrt_ps(a); }
#else
inline Real min(Real a, Real b) { return a < b ? a : b; }
inline Real max(Real a, Real b) { return a > b ? a : b; }
inline bool any(Mask mask)
{
    int32_t found = 0;
    for (int lane = 0; lane < lanes; lane++)
        found |= mask[lane];
    return found;
}
inline Real sqrt(Real a)
{
    for (int lane = 0; lane < lanes; lane++)
        a[lane] = __builtin_sqrtf(a[lane]);
    return a;
}
inline Real rough_inverse_sqrt(Real a) { return 1 / sqrt(a); }
#endif

// To full precision. Not for zero or infinity.
inline Real inverse_sqrt(Real a)
{
#ifdef __AVX512F__ // where a Newton step beats the divider
    const Real rough = rough_inverse_sqrt(a);
    return rough * (1.5f - 0.5f * a * rough * rough);
#else
    return 1 / sqrt(a);
#endif
}

inline Complex operator+(Complex a, Complex b) { return { a.re + b.re, a.im + b.im }; }
inline Complex operator-(Complex a, Complex b) { return { a.re - b.re, a.im - b.im }; }
inline Complex operator*(Complex a, Real b) { return { a.re * b, a.im * b }; }
inline Complex operator*(Complex a, float b) { return { a.re * b, a.im * b }; }
inline Complex operator*(Complex a, Scalar b) { return { a.re * b.re - a.im * b.im, a.im * b.re + a.re * b.im }; }
inline Complex operator*(Complex a, Complex b) { return { a.re * b.re - a.im * b.im, a.im * b.re + a.re * b.im }; }
inline Complex conjugate(Complex a) { return { a.re, -a.im }; }
inline Complex times_minus_j(Complex a) { return { a.im, -a.re }; }
inline Complex swapped(Complex a) { return { a.im, a.re }; }
inline Complex select(Mask mask, Complex a, Complex b) { return { mask ? a.re : b.re, mask ? a.im : b.im }; }
inline Real power(Complex a) { return a.re * a.re + a.im * a.im; }

// sum + a·b and sum + a·conj(b), ordered so that each is four fused multiply-adds. b is Scalar or Complex.
template <class Factor>
inline Complex add_product(Complex sum, Complex a, Factor b)
{
    return { sum.re + a.re * b.re - a.im * b.im, sum.im + a.im * b.re + a.re * b.im };
}
template <class Factor>
inline Complex add_conjugate_product(Complex sum, Complex a, Factor b)
{
    return { sum.re + a.re * b.re + a.im * b.im, sum.im + a.im * b.re - a.re * b.im };
}

// exp(2πj·turns), within 1e-6 of the angle as it is given.
inline Complex phasor(Real turns)
{
    const Real x = (turns - rounded(turns)) * 3.14159265f, xx = x * x; // half the angle
    const Real sine =
        x + x * xx * (-1.f / 6 + xx * (1.f / 120 + xx * (-1.f / 5040 + xx * (1.f / 362880 - xx * (1.f / 39916800)))));
    const Real cosine =
        1 + xx * (-.5f + xx * (1.f / 24 + xx * (-1.f / 720 + xx * (1.f / 40320 - xx * (1.f / 3691500)))));
    return { cosine * cosine - sine * sine, 2 * sine * cosine };
}

} // namespace isac
