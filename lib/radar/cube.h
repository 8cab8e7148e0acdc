// The radar's arrays are cubes of (planes, subcarriers, symbols). Neighbouring symbols share a vector.
#pragma once

#include "base/layout.h"

#include <algorithm>

namespace isac {

inline int vectors_for(int count) { return (count + lanes - 1) / lanes; }

// The first `count` of a vector's worth, for the end of a row. The other lanes read as zero.
inline Real load_some(const float* from, int count)
{
    if (count >= lanes)
        return load<Real>(from);
    float padded[lanes] = {};
    std::copy_n(from, count, padded);
    return load<Real>(padded);
}
inline Complex load_some(const Scalar* from, int count)
{
    if (count >= lanes)
        return load_complex(from);
    Scalar padded[lanes] = {};
    std::copy_n(from, count, padded);
    return load_complex(padded);
}
inline void store_some(float* to, Real value, int count)
{
    if (count >= lanes)
        return store(to, value);
    std::memcpy(to, &value, count * sizeof(float));
}
inline void store_some(Scalar* to, Complex value, int count)
{
    if (count >= lanes)
        return store_complex(to, value);
    Scalar padded[lanes];
    store_complex(padded, value);
    std::copy_n(padded, count, to);
}

} // namespace isac
