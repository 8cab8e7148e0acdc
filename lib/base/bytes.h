// Vectors of signed bytes, as wide as a Real, for soft bits. Operators wrap round; these saturate.
#pragma once

#include "simd.h"

#ifdef __ARM_NEON
#include <arm_neon.h>
#endif

namespace isac {

constexpr int byte_lanes = 4 * lanes;
typedef int8_t Bytes __attribute__((vector_size(byte_lanes))); // comparisons give Bytes of -1 and 0
typedef uint8_t UnsignedBytes __attribute__((vector_size(byte_lanes)));

inline Bytes splat_bytes(int8_t value) { return value - Bytes{}; }
inline Bytes min(Bytes a, Bytes b) { return a < b ? a : b; }
inline Bytes max(Bytes a, Bytes b) { return a > b ? a : b; }
inline Bytes negated(Bytes a) { return (Bytes)(-(UnsignedBytes)a); } // -128 stays -128

#if defined(__AVX512F__)
#define ISAC_BYTES(name, ...) _mm512_##name(__VA_ARGS__)
using NativeBytes = __m512i;
#elif defined(__AVX2__) && ISAC_LANES == 8
#define ISAC_BYTES(name, ...) _mm256_##name(__VA_ARGS__)
using NativeBytes = __m256i;
#elif defined(__SSE2__) && ISAC_LANES == 4
#define ISAC_BYTES(name, ...) _mm_##name(__VA_ARGS__)
using NativeBytes = __m128i;
#endif

// subtract_to_zero is max(a - b, 0) for a and b that are not negative.
// sign_bits has a bit for each negative lane, the first lane lowest.
#ifdef ISAC_BYTES
inline Bytes add_saturated(Bytes a, Bytes b) { return (Bytes)ISAC_BYTES(adds_epi8, (NativeBytes)a, (NativeBytes)b); }
inline Bytes subtract_saturated(Bytes a, Bytes b)
{
    return (Bytes)ISAC_BYTES(subs_epi8, (NativeBytes)a, (NativeBytes)b);
}
inline Bytes subtract_to_zero(Bytes a, Bytes b) { return (Bytes)ISAC_BYTES(subs_epu8, (NativeBytes)a, (NativeBytes)b); }
#ifdef __AVX512F__
inline uint64_t sign_bits(Bytes a) { return _mm512_movepi8_mask((NativeBytes)a); }
#else
inline uint64_t sign_bits(Bytes a) { return uint32_t(ISAC_BYTES(movemask_epi8, (NativeBytes)a)); }
#endif
#else
#ifdef __ARM_NEON
inline Bytes add_saturated(Bytes a, Bytes b) { return (Bytes)vqaddq_s8((int8x16_t)a, (int8x16_t)b); }
inline Bytes subtract_saturated(Bytes a, Bytes b) { return (Bytes)vqsubq_s8((int8x16_t)a, (int8x16_t)b); }
#else
inline Bytes add_saturated(Bytes a, Bytes b)
{
    const Bytes sum = (Bytes)((UnsignedBytes)a + (UnsignedBytes)b);
    return ((a ^ sum) & (b ^ sum)) < 0 ? (a < 0) ^ 127 : sum;
}
inline Bytes subtract_saturated(Bytes a, Bytes b)
{
    const Bytes difference = (Bytes)((UnsignedBytes)a - (UnsignedBytes)b);
    return ((a ^ b) & (a ^ difference)) < 0 ? (a < 0) ^ 127 : difference;
}
#endif
inline Bytes subtract_to_zero(Bytes a, Bytes b) { return max(a, b) - b; }
inline uint64_t sign_bits(Bytes a)
{
    uint64_t bits = 0;
    for (int lane = 0; lane < byte_lanes; lane++)
        bits |= uint64_t(a[lane] < 0) << lane;
    return bits;
}
#endif

// -128 stays -128: keep soft bits above it with max().
#if defined(__AVX2__) && defined(ISAC_BYTES)
inline Bytes abs(Bytes a) { return (Bytes)ISAC_BYTES(abs_epi8, (NativeBytes)a); }
#else
inline Bytes abs(Bytes a) { return max(a, negated(a)); }
#endif

// -a in the lanes where `sign` is negative, and a in the others.
inline Bytes negated_where(Bytes a, Bytes sign)
{
#if defined(__AVX2__) && ISAC_LANES == 8
    return (Bytes)_mm256_sign_epi8((NativeBytes)a, (NativeBytes)(sign | 1));
#else
    return sign < 0 ? negated(a) : a;
#endif
}

// Stores `lanes` bytes: each lane rounded, and held within ±127. NaN gives -127.
inline void store_soft_bits(int8_t* to, Real value)
{
    const Mask whole = truncated(rounded(min(max(value, splat(-127)), splat(127))));
#if defined(__AVX2__) && ISAC_LANES == 8
    const __m128i halves =
        _mm_packs_epi32(_mm256_castsi256_si128((__m256i)whole), _mm256_extracti128_si256((__m256i)whole, 1));
    store(to, _mm_cvtsi128_si64(_mm_packs_epi16(halves, halves)));
#else
    typedef int8_t Narrow __attribute__((vector_size(lanes)));
    store(to, __builtin_convertvector(whole, Narrow));
#endif
}

} // namespace isac
