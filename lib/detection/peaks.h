// The map of what is left of a CPI, and which of its peaks count.
#pragma once

#include "echo.h"

namespace isac::radar {

constexpr double near_cells = 2.5;
// No echo is subtracted perfectly. A peak this far under one, and near it in range and velocity, is its residue.
constexpr double residue_beside = 3.1623e-3;

// Constant false-alarm rate thresholds, from the cells around the one under test. radar/cfar.py sets them.
struct Cfar {
    std::vector<int32_t> offsets; // (training cells, 2): in velocity and range
    int rank;                     // of the one that counts, from 1; or 0 for their mean
    double factor;
    double known_noise_threshold, lowest_threshold; // over the mean noise
    std::vector<int32_t> scattered;                 // some cells of (velocities, beams, ranges), to judge the noise by
    mutable std::vector<ptrdiff_t> places;          // where a map keeps those

    double threshold(const Powers& powers, MapCell cell) const;
    double noise(const Powers& powers) const;
};

struct Peak {
    int row, column;
    double power, threshold;
};

// Of `view`, the moving part of the CPI's residual. Every beam has the same `noise`.
class PowerMap {
public:
    PowerMap(Cpi& cpi, const Cfar& cfar);
    // As if something else had been `sent`.
    PowerMap(const Cpi& cpi, const Cfar& cfar, Cube sent, Cube view);

    // The strength in each row of any clutter that is spread over many cells; or nothing.
    Reals crowd() const;
    // The strongest that passes the CFAR test, and is not what is left of one of `echoes`. With `ridges`, as tones
    // leave along their velocity, it must also stand out from its own row.
    std::optional<Peak> strongest_peak(const Echoes& echoes, bool ridges) const;
    // The strongest, if it reaches that share of a known noise's threshold and is no residue or ridge. Its own
    // `threshold` is the CFAR test's, which it need not pass.
    std::optional<Peak> faint_peak(const Echoes& echoes, double share) const;
    // Whether a subtracted echo would count as a peak.
    bool would_pass(const Echo& echo, const Echoes& echoes) const;
    Position position_of(Peak peak) const;
    Position place_of(Peak peak) const; // the same, without its direction

    const Cube sent, view;
    double noise;

private:
    double row_level(MapCell cell) const;
    double residue(const Echoes& echoes, MapCell cell) const;

    const Cpi& cpi;
    const Grid& grid;
    const Cfar& cfar;
    const Powers powers;
    double least, most;
};

} // namespace isac::radar
