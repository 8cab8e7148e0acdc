// Between NumPy's arrays of complex64 and vectors.
#pragma once

#include "simd.h"

#include <algorithm>

namespace isac {

// Lane i of the result is lane pick(i) of a, or of b from `lanes` on.
template <int (*pick)(int), int... I>
ISAC_INLINE inline Real shuffle(Real a, Real b, std::integer_sequence<int, I...>)
{
#ifdef __clang__
    return __builtin_shufflevector(a, b, pick(I)...);
#else
    return __builtin_shuffle(a, b, Mask{ pick(I)... });
#endif
}
template <int (*pick)(int)>
ISAC_INLINE inline Real shuffle(Real a, Real b)
{
    return shuffle<pick>(a, b, std::make_integer_sequence<int, lanes>());
}

template <int First>
constexpr int every_second(int i)
{
    return First + 2 * i;
}
template <int First>
constexpr int in_turn(int i)
{
    return First + i / 2 + i % 2 * lanes;
}

// For products of numbers whose parts stay in turn, as NumPy keeps them.
constexpr int other_part(int i) { return i ^ 1; }
constexpr int real_then_imaginary(int i) { return i % 2 * lanes; }
inline Real parts_swapped(Real a) { return shuffle<other_part>(a, a); }
inline Real minus_plus() { return shuffle<real_then_imaginary>(splat(-1.f), splat(1.f)); }

template <int Apart>
constexpr int partner(int i)
{
    return i ^ Apart;
}

template <int Apart = lanes / 2>
inline float lane_sum(Real a)
{
    if constexpr (Apart == 0)
        return a[0];
    else
        return lane_sum<Apart / 2>(a + shuffle<partner<Apart>>(a, a));
}
inline Scalar lane_sum(Complex a) { return { lane_sum(a.re), lane_sum(a.im) }; }

inline int vectors_for(int count) { return (count + lanes - 1) / lanes; }

// The first `count` of a vector's worth, for the end of a row. The other lanes read as zero.
inline Real load_some(const float* from, int count)
{
    if (count >= lanes)
        return load<Real>(from);
#ifdef __AVX512F__
    return _mm512_maskz_loadu_ps((1u << std::max(count, 0)) - 1, from);
#else
    float padded[lanes] = {};
    std::copy_n(from, std::max(count, 0), padded);
    return load<Real>(padded);
#endif
}
inline void store_some(float* to, Real value, int count)
{
    if (count >= lanes)
        return store(to, value);
#ifdef __AVX512F__
    _mm512_mask_storeu_ps(to, (1u << std::max(count, 0)) - 1, value);
#else
    std::memcpy(to, &value, std::max(count, 0) * sizeof(float));
#endif
}

// `lanes` neighbouring numbers, one to a lane; or only the first `count`.
ISAC_INLINE inline Complex load_complex(const Scalar* from, int count = lanes)
{
    const Real low = load_some(&from->re, 2 * count);
    const Real high = 2 * count > lanes ? load_some(&from[lanes / 2].re, 2 * count - lanes) : Real{};
    return { shuffle<every_second<0>>(low, high), shuffle<every_second<1>>(low, high) };
}
ISAC_INLINE inline void store_complex(Scalar* to, Complex value, int count = lanes)
{
    store_some(&to->re, shuffle<in_turn<0>>(value.re, value.im), 2 * count);
    if (2 * count > lanes)
        store_some(&to[lanes / 2].re, shuffle<in_turn<lanes / 2>>(value.re, value.im), 2 * count - lanes);
}

// Shuffles that stay within each four lanes are the cheap ones, so rows move in pieces of that size.
typedef float Quad __attribute__((vector_size(16)));

template <int First>
constexpr int quads_in_turn(int i)
{
    return i / 4 * 4 + First + i % 4 / 2 + i % 2 * lanes;
}
template <int First>
constexpr int pairs_in_turn(int i)
{
    return i / 4 * 4 + First + i % 2 + i % 4 / 2 * lanes;
}

// Transposes each 4 × 4 square.
ISAC_INLINE inline void transpose_quads(Real (&a)[4])
{
    const Real b[4] = { shuffle<quads_in_turn<0>>(a[0], a[1]), shuffle<quads_in_turn<0>>(a[2], a[3]),
                        shuffle<quads_in_turn<2>>(a[0], a[1]), shuffle<quads_in_turn<2>>(a[2], a[3]) };
    a[0] = shuffle<pairs_in_turn<0>>(b[0], b[1]), a[1] = shuffle<pairs_in_turn<2>>(b[0], b[1]);
    a[2] = shuffle<pairs_in_turn<0>>(b[2], b[3]), a[3] = shuffle<pairs_in_turn<2>>(b[2], b[3]);
}

// Lane 4·q + k of the result is part k of the four floats at place(q).
template <class Place>
ISAC_INLINE inline Real load_quads(Place place)
{
#if defined(__AVX512F__)
    const __m256 low = _mm256_set_m128(load<Quad>(place(1)), load<Quad>(place(0)));
    const __m256 high = _mm256_set_m128(load<Quad>(place(3)), load<Quad>(place(2)));
    return _mm512_insertf32x8(_mm512_castps256_ps512(low), high, 1);
#elif defined(__AVX2__) && ISAC_LANES == 8
    return _mm256_set_m128(load<Quad>(place(1)), load<Quad>(place(0)));
#else
    Quad quads[lanes / 4];
    for (int q = 0; q < lanes / 4; q++)
        quads[q] = load<Quad>(place(q));
    return load<Real>(quads);
#endif
}

template <class Place>
ISAC_INLINE inline void store_quads(Place place, Real value)
{
#if defined(__AVX2__) && ISAC_LANES == 8
    store(place(0), _mm256_castps256_ps128(value));
    store(place(1), _mm256_extractf128_ps(value, 1));
#else
    ISAC_UNROLL
    for (int q = 0; q < lanes / 4; q++)
        std::memcpy(place(q), reinterpret_cast<const Quad*>(&value) + q, sizeof(Quad));
#endif
}

// Calls take(i, value) for each i below `length`, in order, with rows[lane][i] in each lane of value.
template <class Take>
ISAC_INLINE inline void read_rows(const Scalar* const (&rows)[lanes], int length, Take take)
{
    int i = 0;
    for (; i + 2 <= length; i += 2) {
        Real parts[4];
        ISAC_UNROLL
        for (int k = 0; k < 4; k++)
            parts[k] = load_quads([&](int q) ISAC_INLINE { return rows[4 * q + k] + i; });
        transpose_quads(parts);
        take(i, Complex{ parts[0], parts[1] });
        take(i + 1, Complex{ parts[2], parts[3] });
    }
    if (i < length) {
        float re[lanes], im[lanes];
        for (int lane = 0; lane < lanes; lane++)
            re[lane] = rows[lane][i].re, im[lane] = rows[lane][i].im;
        take(i, Complex{ load<Real>(re), load<Real>(im) });
    }
}

template <int First>
constexpr int every_second_quad(int i)
{
    return (2 * (i / 4) + First) * 4 + i % 4;
}

// Calls take(lane, a vector with that lane's give(first) to give(first + lanes / 2 - 1)) for each lane.
template <class Give, class Take>
ISAC_INLINE inline void transpose_block(int first, Give give, Take take)
{
    constexpr int quads = lanes / 4;
    Real parts[quads][4];
    ISAC_UNROLL
    for (int pair = 0; pair < quads; pair++) {
        const Complex one = give(first + 2 * pair), other = give(first + 2 * pair + 1);
        parts[pair][0] = one.re, parts[pair][1] = one.im, parts[pair][2] = other.re, parts[pair][3] = other.im;
        transpose_quads(parts[pair]);
    }
    ISAC_UNROLL
    for (int k = 0; k < 4; k++) {
        Real now[quads], next[quads];
        ISAC_UNROLL
        for (int q = 0; q < quads; q++)
            now[q] = parts[q][k];
        ISAC_UNROLL
        for (int reach = 1; reach < quads; reach *= 2) {
            ISAC_UNROLL
            for (int q = 0; q < quads / 2; q++) {
                next[q] = shuffle<every_second_quad<0>>(now[2 * q], now[2 * q + 1]);
                next[q + quads / 2] = shuffle<every_second_quad<1>>(now[2 * q], now[2 * q + 1]);
            }
            ISAC_UNROLL
            for (int q = 0; q < quads; q++)
                now[q] = next[q];
        }
        ISAC_UNROLL
        for (int q = 0; q < quads; q++)
            take(4 * q + k, now[q]);
    }
}

// Sets rows[lane][i] to that lane of give(i), for each i below `length`, in order.
// Point a spare lane at a row that nobody reads, or let it repeat another lane's row and values.
template <class Give>
ISAC_INLINE inline void write_rows(Scalar* const (&rows)[lanes], int length, Give give)
{
    int i = 0;
    for (; i + lanes / 2 <= length; i += lanes / 2)
        transpose_block(i, give, [&](int lane, Real values) ISAC_INLINE { store(rows[lane] + i, values); });
    for (; i + 2 <= length; i += 2) {
        const Complex first = give(i), second = give(i + 1);
        Real parts[4] = { first.re, first.im, second.re, second.im };
        transpose_quads(parts);
        ISAC_UNROLL
        for (int k = 0; k < 4; k++)
            store_quads([&](int q) ISAC_INLINE { return rows[4 * q + k] + i; }, parts[k]);
    }
    if (i < length) {
        const Complex last = give(i);
        for (int lane = 0; lane < lanes; lane++)
            rows[lane][i] = { last.re[lane], last.im[lane] };
    }
}

} // namespace isac
