// Placing echoes that bring earlier symbols into the FFT window, whose delays a map folds.
//
// Of still clutter, the background takes the part that belongs to the window's own symbol. The rest, its inter-symbol
// interference, is fitted and subtracted as an echo is.
#pragma once

#include "echo_atoms.h"

namespace isac::radar {

// Of all the delays that put a peak at this place in a map of `cube`, the one that explains it best.
Position unfold(const Cpi& cpi, const Cube& cube, Position position, bool is_late);

// The same for still clutter, of a late map's peak.
Position unfold_clutter(const Cpi& cpi, const Cube& view, Position position);

struct Placed {
    Position position;
    double strength; // as an `Echo` would have it
};

// What that leaves in `view` lasts a few samples of each window, too few to show its delay. The background knows it.
std::optional<Placed> clutter_at_the_prefix_end(const Cpi& cpi, const Cube& view, double noise);

} // namespace isac::radar
