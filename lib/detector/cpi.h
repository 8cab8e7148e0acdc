// One coherent processing interval (CPI): what was sent, the residual of its echo, and their weights.
#pragma once

#include "clutter/clutter_filter.h"
#include "clutter/notch.h"

namespace isac::radar {

// The power sent in each direction.
class Pattern {
public:
    explicit Pattern(const Matrix& covariance = {}); // of the transmit antennas
    double operator()(double spatial_frequency) const;

private:
    Series by_lag;
};

class Cpi {
public:
    // `heard` is 1 for each symbol, or 0 for one that is left out. A background's basis begins with `sent`.
    Cpi(const Grid& grid, Cube sent, Cube echo, Floats heard, Background* background,
        std::optional<Steadying> steadying);
    Cpi(const Cpi&) = delete;

    void reweigh(Weights trust);
    void open(const Notch& notch);

    Matrix inner(const Cube& left, const Cube& right) const;
    Cube moving_part(const Cube& cube);    // the cube itself, unless clutter is being removed
    Cube unnotched_part(const Cube& cube); // likewise
    Cube moving_residual();
    Cube unnotched_residual();
    // Steadies the residual again, now that echoes are out of it. Whether that changed it much.
    bool follow();

    Cube sent_toward(double spatial_frequency) const;
    Cube heard_from(double spatial_frequency, const Cube& cube) const;
    // (antennas, planes): what each antenna sent, correlated with the cube at one Doppler and delay.
    Matrix pairs(const Cube& known, const Cube& cube, double doppler, double delay) const;

    const Matrix& covariance() const; // of what was sent
    // The direction of the plane wave that best explains some `pairs`.
    double direction_of(const Matrix& pairs) const;

    // What a unit target in that direction puts into its map cell, on one receive antenna.
    double illumination(double spatial_frequency) const;
    // What unit noise on one receive antenna does, for an atom of that weighted energy.
    double noise_gain_of(Position position, double atom_energy) const;

    const Grid& grid;
    const Cube sent;
    const Cube residual; // the echo, from which all that is explained gets subtracted in place
    const Floats heard;
    Weights trust;      // 1, or less where there is interference
    Weights weights;    // those times the windows
    Pattern noise_gain; // the power that unit noise on one receive antenna puts into each direction's map
    Floats beam_scales; // one over that, for each of the grid's beams
    double energy;      // of the whole echo, weighted
    std::optional<Steadying> steadying; // if self-interference moves
    std::optional<ClutterFilter> clutter;
    std::optional<Notch> notch;

private:
    void weigh();

    mutable std::optional<Matrix> gram;
};

} // namespace isac::radar
