// Sums of products between the planes of cubes. tests/support/reference/radar.py has each in NumPy.
#pragma once

#include "grid.h"

namespace isac::radar {

// out = onto + sign × the cube's planes through a channel (inputs, outputs), which may have a layer for each
// subcarrier. `onto` is empty for zeros, and may be `out`.
void mix(const Matrix& channel, float sign, const Cube& cube, const Cube& onto, const Cube& out);
Cube mixed(const Grid& grid, const Matrix& channel, const Cube& cube);
Cube less_mixed(const Grid& grid, const Cube& from, const Matrix& channel, const Cube& cube);

// Of one plane, times a factor for each subcarrier and one for each symbol.
Cube turned(const Grid& grid, const Cube& plane, const Series& by_subcarrier, const Series& by_symbol);

// Each subcarrier of `out` becomes the conjugate of its source, or zero if that is negative.
void mirror(const Cube& cube, const std::vector<int32_t>& sources, const Cube& out);

// (lefts, rights): the weighted sums of conj(left) × right.
Matrix inner(const Cube& left, const Cube& right, const Weights& weights);
Matrix inner_by_subcarrier(const Cube& left, const Cube& right, const Floats& time_weights);

// The sum of conj(left) × right.
Number dot(const Scalar* left, const Scalar* right, ptrdiff_t count);

// A cube's energy, weighted along each axis that is summed.
struct Spread {
    Floats by_subcarrier, by_symbol;
    double energy;
};
Spread spread(const Cube& cube, const Weights& weights);
double energy_in(const Cube& cube, const Weights& weights); // that alone

// out = onto + matrix (outputs, inputs) · planes, along one row of each. `onto` is null for zeros, and may be `out`.
void mix_row(const Scalar* matrix, int outputs, int inputs, int symbols, ptrdiff_t plane, const Scalar* planes,
             const Scalar* onto, Scalar* out);

} // namespace isac::radar
