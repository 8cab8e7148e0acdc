// An echo that fits no one direction: self-interference, a bounce off a wall on one leg, or a target seen through
// chains that are not calibrated. What plane waves leave of it would show as targets all along its velocity.
#pragma once

#include "echo_atoms.h"

namespace isac::radar {

// It has one delay and Doppler, and a gain of its own between each pair of antennas.
class AnyPath {
public:
    // `with_probes` says that the CPI's filters take a part of it.
    AnyPath(Cpi& cpi, Seed seed, bool with_probes);

    // One least-squares step, which is subtracted from the CPI. It does not move the direction.
    Step fit();
    void add_to(const Cube& cube) const;

    double energy() const;
    Matrix covariance() const { return gram.corner(cpi.grid.antennas, cpi.grid.antennas); }
    Matrix pairs() const; // as `Cpi::pairs` would give of it

    const Position origin;

private:
    Matrix gains() const { return amounts.corner(cpi.grid.antennas, amounts.columns); }

    const Cpi& cpi;
    Cube atoms, probes; // by kind, then by antenna: the echo, its slopes by Doppler and delay, and its distortions
    Matrix gram, amounts;
    Cholesky factors;
};

constexpr double least_bent_share = 1e-3; // of an echo that is worth taking as any path

// The most that noise gives such a path, over its strength in a map.
inline double by_chance(const Grid& grid)
{
    const double pairs = grid.antennas * grid.live_antennas;
    return pairs + 6 * sqrt(pairs) + 10;
}

} // namespace isac::radar
