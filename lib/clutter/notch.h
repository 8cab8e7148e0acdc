// Clutter that moves, and is too crowded to subtract one scatterer at a time: a roadside, or trees in wind.
//
// Whatever its ranges, on each subcarrier it is a mix of a few rows: what the antennas sent, times patterns over the
// symbols. Projecting those out takes its sidelobes too.
#pragma once

#include "radar/map.h"
#include "radar/regression.h"

namespace isac::radar {

// All that stands, as a moving station sees it. radar/ground.py makes it.
struct Ground {
    double ahead, sideways; // the normalised Doppler at broadside, and toward 90°
    double speed_error;     // relative
    Cube patterns;          // (antennas, rows, symbols), strongest first
};

// Of one CPI. It takes out any ground, any crowds, and the `still` rows of a background if there is one: two
// projections in turn would undo each other.
class Notch {
public:
    Notch(const Grid& grid, Cube sent, Cube still, std::shared_ptr<const Ground> ground);

    // Adds a crowd, if any, and goes as deep as a map's `noise`. Whether that changed anything.
    bool widen(const Reals& crowd, double noise);
    // Before `moving_part`, and again after any change.
    void weigh(const Floats& time_weights);
    Cube moving_part(const Cube& cube) const;

    bool is_in_crowd(Position position) const;
    bool is_on_ground(Position position) const;

private:
    Cube make_rows() const;

    const Grid& grid;
    Cube sent, still, rows{};
    std::shared_ptr<const Ground> ground;
    int room, ground_rows;
    Reals crowds; // their strength in each row of the map
    Matrix band;  // (patterns, symbols)
    Floats weights;
    LeastSquares squares;
};

// The strength in each row, of the loudest run of rows in a map; or nothing.
Reals crowd_in(const Powers& powers);

} // namespace isac::radar
