// An echo's atoms, wherever it falls among the symbols.
#pragma once

#include "detector/cpi.h"
#include "radar/atoms.h"

namespace isac::radar {

constexpr int reach_symbols = 4; // how late an echo may be and still be placed

// Where a fit starts, and the echo's strength over the noise if that is known.
struct Seed {
    Position position;
    double snr = HUGE_VAL;
    bool is_any_path = false;
};

// The distortions are Doppler within a symbol, and what the edges bring in of the next or last one. They are fitted
// freely, so that the result holds with or without them, and left out where the SNR puts them under the noise.
// `sent` is what all antennas sent, or one.
std::vector<Atoms> echo_atoms(const Cpi& cpi, const std::vector<Seed>& seeds, const Cube& sent);

// The planes, with the two that are not kept.
Cube every_atom(const Grid& grid, const Cube& planes);

// Whether it is still, while clutter is removed, and brings earlier symbols into the FFT window.
bool is_far_clutter(const Cpi& cpi, Position position);

} // namespace isac::radar
