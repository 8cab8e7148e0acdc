// Telling a slow target from trees in wind. In one CPI they look alike, but a branch gets nowhere.
#pragma once

#include "radar/grid.h"

namespace isac::radar {

// A clutter map of the places that hold slow echoes, and of how far each has gone in either direction.
class SwayFilter {
public:
    explicit SwayFilter(const Grid& grid);

    void begin(double time_s, int background_cpis); // a CPI, and from how many the background was learnt
    // For each of its echoes, strongest first: whether it is a target.
    bool passes(Position position, double size, double snr);

private:
    struct Place {
        Position position;
        double time_s, doppler, size; // the last two are from the start of the steady stretch
        double steady = 0, forward = 0, backward = 0;
        bool is_moving = false;

        bool sways() const { return std::min(forward, backward) > std::max(0.5, 0.05 * std::max(forward, backward)); }
    };

    void advance(Place& place, double doppler, double size, double error) const;

    const Grid& grid;
    const double slowest, far;
    std::vector<Place> places;
    double now_s = 0, since_s = 0;
    bool is_background_young = true;
};

} // namespace isac::radar
