// Gains that change from symbol to symbol, and phase that changes within one.
#pragma once

#include "cubes.h"

namespace isac::radar {

// out = onto + cube × factors. `cube` has `sources` planes and `factors` has `series` rows of symbols: each is one,
// which stands for all, or one for each plane. `onto` is null for zeros, and may be `out`.
void scale(CubeShape shape, const Scalar* cube, int sources, const Scalar* factors, int series, const Scalar* onto,
           Scalar* out);

// The same, where `factors` has one row in each plane, and `onto` is empty for zeros.
inline void scale(const Cube& cube, const Cube& factors, const Cube& onto, const Cube& out)
{
    scale(out, cube.data, cube.planes, factors.data, factors.planes, onto.data, out.data);
}

// Sums over the subcarriers, each (planes, symbols): of conj(model) × cube; and of the model's energy, as the real
// part, with the cube's as the imaginary.
void match(CubeShape shape, const Scalar* model, const Scalar* cube, Scalar* products, Scalar* energies);

// A random walk that gains `slope` radians a sample. `stiffness` weighs the square of each step against that of each
// sample's error.
struct PhaseWalk {
    float slope, stiffness;
};

// How many zeros `smooth` needs, to keep the phase of every sample in.
inline ptrdiff_t phase_count(const Transform& transform, int symbols)
{
    return ptrdiff_t(transform.size) * (symbols + 16);
}

// Subtracts from `residual` what a wandering phase makes of `model` within each symbol, and returns the change's
// energy. `view`, which may be `residual`, is what `phases` left unexplained. Its phase over a whole symbol is ignored.
double smooth(CubeShape shape, const Transform& transform, PhaseWalk walk, const Scalar* model, const Scalar* view,
              Scalar* residual, float* phases);

} // namespace isac::radar
