// Noticing that a peak is no target, but what plane waves leave of an echo that fits no one direction.
#pragma once

#include "peaks.h"

namespace isac::radar {

// Where that echo is, if it is at or beside one of these.
std::optional<Position> source_of(const Cpi& cpi, const PowerMap& map, Peak peak, const Echoes& echoes);

// Those at that range and velocity.
Echoes in_cell_of(const Grid& grid, Position position, const Echoes& echoes);

} // namespace isac::radar
