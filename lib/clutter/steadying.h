// Taking the radio's own phase and gain out of one CPI.
#pragma once

#include "radar/follower.h"
#include "radar/grid.h"

#include <optional>

namespace isac::radar {

// Sums over the subcarriers, each (planes, symbols).
struct Match {
    Match(const Cube& model, const Cube& cube);

    Number product(int at) const { return exact(products[at]); } // conj(model) × cube
    double known(int at) const { return energies[at].re; }       // the model's energy
    double heard(int at) const { return energies[at].im; }       // the cube's
    double noise(int plane) const;                               // the cube's mean power in a cell
    double rest() const; // the share of the cube that the model leaves, with a gain for each symbol and plane

    CubeShape shape;
    std::vector<Scalar> products, energies;
};

// Self-interference from transmit chains that each have an oscillator of their own.
//
// Every path from one antenna to another then has its own gain in each symbol. Following them all takes more of a
// target near zero range, so it is done only when one gain is seen not to be enough.
class PathGains {
public:
    PathGains(const Grid& grid, const Matrix& channel, const Cube& sent);

    // Whether they wander in `view`, to both sides in Doppler and over many cells.
    bool are_needed(const Cube& view) const;
    // Subtracts what they explain of `view` from both. Whether that changed them much.
    bool cancel(const Cube& view, const Cube& residual) const;

private:
    const Grid& grid;
    std::vector<Cube> parts;
};

// A follower that has steadied this CPI's echo, and the model of self-interference that it went by.
struct Steadying {
    Steadying(Follower& follower, Cube model)
        : follower(follower), model(std::move(model)), mean_power(follower.mean_power()), doppler(follower.doppler())
    {
    }

    // With the echo less the background.
    void begin(const Cube& residual);
    // Mends `residual` by what is left of the model in `view`. Whether that changed it much.
    bool cancel(const Cube& view, const Cube& residual);

    Follower& follower;
    const Cube model;
    const double mean_power, doppler; // of the gains that the echo was divided by
    std::optional<PathGains> paths;   // if the transmit chains do not share an oscillator
};

} // namespace isac::radar
