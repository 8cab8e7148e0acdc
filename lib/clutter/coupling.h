#pragma once

#include "radar/grid.h"

namespace isac::radar {

constexpr double coupling_cells = 2; // from zero range

// Whether a channel (active, antennas, receive antennas) holds self-interference, and not just a target. A target is a
// plane wave at both arrays. Coupling between antennas is not, or else it has no range, whose delay is `offset`.
bool is_coupling(const Grid& grid, const Matrix& channel, const Matrix& gram, double offset);

} // namespace isac::radar
