// Rows of cells as vectors, and what link/body.py's model says of them.
#pragma once

#include "base/layout.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace isac {

enum Role : uint8_t { skipped, known, decided };
constexpr float tiny = 1e-12f, turn = 6.283185307179586f, outlier = 3;

inline int vectors_for(int count) { return (count + lanes - 1) / lanes; }

// Vector `index` of a row of `count`, with zeros past its end.
ISAC_INLINE inline Complex load_part(const Scalar* row, int index, int count)
{
    if ((index + 1) * lanes <= count)
        return load_complex(row + index * lanes);
    Scalar rest[lanes] = {};
    std::copy(row + index * lanes, row + count, rest);
    return load_complex(rest);
}
ISAC_INLINE inline Real load_part(const float* row, int index, int count)
{
    if ((index + 1) * lanes <= count)
        return load<Real>(row + index * lanes);
    float rest[lanes] = {};
    std::copy(row + index * lanes, row + count, rest);
    return load<Real>(rest);
}
ISAC_INLINE inline void store_part(Scalar* row, int index, int count, Complex value)
{
    if ((index + 1) * lanes <= count)
        return store_complex(row + index * lanes, value);
    Scalar rest[lanes];
    store_complex(rest, value);
    std::copy(rest, rest + count - index * lanes, row + index * lanes);
}
inline void store_part(float* row, int index, int count, Real value)
{
    for (int lane = 0; lane < lanes && index * lanes + lane < count; lane++)
        row[index * lanes + lane] = value[lane];
}

inline Complex times_conjugate(Complex a, Complex b) { return add_conjugate_product(Complex{}, a, b); }
inline Complex rotation(float radians) { return phasor(splat(radians * (1 / turn))); }

struct Constellation {
    float half_step, top_i, top_q; // each axis's largest level, in half steps

    ISAC_INLINE Real nearest(Real axis, float top) const
    {
        const Real rank = min(max(axis * (0.5f / half_step) + top / 2, splat(0)), splat(top));
        return (2 * rounded(rank) - top) * half_step;
    }
    ISAC_INLINE Complex nearest(Complex z) const { return { nearest(z.re, top_i), nearest(z.im, top_q) }; }
};

// `lanes` subcarriers. Those past the last have no weight.
struct Column {
    Complex gain, offset, gain_drift, offset_drift;
    Real frequency, weight, trust, response, bias;

    ISAC_INLINE Complex gain_at(float time) const { return gain + gain_drift * time; }
    ISAC_INLINE Complex offset_at(float time) const { return offset + offset_drift * time; }
};

template <class Job>
std::vector<Column> load_columns(const Job& job)
{
    std::vector<Column> columns(vectors_for(job.active));
    for (int v = 0; v < int(columns.size()); v++) {
        const auto row = [&](auto* rows, int i) { return load_part(rows + i * job.active, v, job.active); };
        columns[v] = { row(job.model, 0),       row(job.model, 1),    row(job.model, 2),
                       row(job.model, 3),       row(job.frequencies, 0), row(job.weights, 0),
                       row(job.decisions, 0),   row(job.decisions, 1), row(job.decisions, 2) };
    }
    return columns;
}

inline float time_of(int row, int rows) { return float(row) / (rows - 1) - 0.5f; }

} // namespace isac
