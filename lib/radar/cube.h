// The radar's arrays are cubes of (planes, subcarriers, symbols). Neighbouring symbols share a vector.
#pragma once

#include "base/layout.h"

#include <algorithm>

namespace isac {

constexpr int pairs = lanes / 2; // complex numbers that fit a vector as NumPy keeps them

// Symbols take the lanes in this order, which the cheapest shuffles give.
constexpr int symbol_in(int lane) { return lane / 4 * 2 + lane % 2 + lane % 4 / 2 * pairs; }
template <int Part>
constexpr int symbol_part(int lane)
{
    return 2 * symbol_in(lane) + Part;
}

inline Complex load_symbols(const Scalar* from, int count)
{
    const Real low = load_some(&from->re, 2 * count);
    const Real high = count > pairs ? load_some(&from[pairs].re, 2 * count - lanes) : Real{};
    return { shuffle<symbol_part<0>>(low, high), shuffle<symbol_part<1>>(low, high) };
}
inline void store_symbols(Scalar* to, Complex value, int count)
{
    store_some(&to->re, shuffle<quads_in_turn<0>>(value.re, value.im), 2 * count);
    if (count > pairs)
        store_some(&to[pairs].re, shuffle<quads_in_turn<2>>(value.re, value.im), 2 * count - lanes);
}

// Calls take(first, count) for each vector of symbols. The compiler then knows which ones are full.
template <class Take>
ISAC_INLINE inline void for_vectors(int symbols, Take take)
{
    const int whole = symbols / lanes * lanes;
    for (int first = 0; first < whole; first += lanes)
        take(first, lanes);
    if (whole < symbols)
        take(whole, symbols - whole);
}

// How far each of a vector of symbols lies from the middle of the CPI.
inline Real places_from(int first, int symbols)
{
    Real in_vector;
    ISAC_UNROLL
    for (int lane = 0; lane < lanes; lane++)
        in_vector[lane] = symbol_in(lane);
    return in_vector + (first - (symbols - 1) / 2.f);
}

// A value for each symbol, in the lanes' order.
inline Real load_by_symbol(const float* from, int count)
{
    const Real in_order = load_some(from, count);
    return shuffle<symbol_in>(in_order, in_order);
}

// Assigning a whole Complex may move it in narrow pieces, which the next load must wait for.
inline void put(Complex& to, Complex value) { to.re = value.re, to.im = value.im; }

} // namespace isac
