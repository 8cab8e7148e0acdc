// The background's least squares, on each subcarrier by itself.
//
// Matrices have a layer for each subcarrier. `heard` (rows, planes) is the inner product of a basis with some planes.
// A path is one row's channel to one receive antenna, across the band.
#pragma once

#include "algebra.h"

namespace isac::radar {

// Of a basis with that Gram matrix.
class LeastSquares {
public:
    explicit LeastSquares(const Matrix& gram = {});
    Matrix solve(const Matrix& heard) const; // the channel that best explains the planes

private:
    Series memory;
};

// For the most likely change in a `channel` (rows, receive antennas), given the `evidence` for it so far, which is a
// sum of Gram matrices, and that every path's gain may drift.
class Regression {
public:
    // (paths, paths): what `show` would give for each path by itself.
    Matrix prepare(const Matrix& gram, const Matrix& evidence, const Matrix& channel, const Floats& band_weights);
    // (paths, planes): how far what the evidence keeps from being learnt looks like each path.
    Matrix show(const Matrix& heard) const;
    // The change, if each path has drifted by its gain (paths, planes).
    Matrix explain(const Matrix& heard, const Matrix& gains) const;

private:
    Series memory;
    Floats weights;
    int antennas = 0;
};

} // namespace isac::radar
