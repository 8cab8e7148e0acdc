// An echo near one position, as a weighted sum of atoms: what a target there makes of exactly what was sent.
//
// The atoms are the echo; its slopes by spatial frequency, Doppler and delay; then its distortions. The last two slopes
// are the echo times a ramp, which is quicker to make than to read, so they have no planes.
#pragma once

#include "grid.h"

#include <array>

namespace isac::radar {

constexpr int plain_planes = 2, made_planes = 3; // any past the second number are the caller's to fill

struct Atoms {
    Position position;
    Cube planes;
    Matrix gram; // the weighted products of the probes with the atoms
    Cube probes; // the moving part of every atom, or empty if that is all of it
};

// Fills the planes of each, and the Gram matrix of those. A third plane, which an echo past the prefix must have, is
// for Doppler within a symbol. The echo then turns as it should, and that plane lets a fit find that it does not.
void make_atoms(const Grid& grid, const Cube& sent, const Weights& weights, std::vector<Atoms>& echoes);

struct Step {
    std::array<double, 3> moves; // from the atoms: in direction, -Doppler and -delay
    double energy;               // of the change
};

// One Gauss-Newton step, after which `amounts` are those of the atoms that are subtracted from `residual`.
Step fit_atoms(const Grid& grid, const Atoms& atoms, const Weights& weights, Series& amounts, const Cube& residual);

// What one more step would give under other weights. `view` is the residual's moving part. Distortions stay as they
// are. But if what Doppler does within a symbol is as it should be, given the `noise` in a cell,
// it is taken as known: fitting it costs accuracy in range.
Step refine_atoms(const Grid& grid, const Atoms& atoms, const Weights& weights, const Series& amounts, const Cube& view,
                  double noise);

// Adds what the receive antennas hear of these amounts.
void add_atoms(const Grid& grid, const Atoms& atoms, const Series& amounts, const Cube& cube);

} // namespace isac::radar
