// A channel's Doppler spectrum, from one frame's pilots.
#pragma once

#include "base/transform.h"
#include "matrix.h"

#include <array>

namespace isac::rx {

// What is measured of one series of samples, one for each pair of pilots.
struct PilotSeries {
    Matrix covariance;          // (pairs, pairs)
    std::vector<double> noises; // (pairs): the part of its diagonal that is noise
};

// Of the gain and of the offset. Frequencies are counted in steps of one turn in the grid's `length` symbols.
struct DopplerSpectra {
    int first; // the lowest frequency
    std::array<std::vector<double>, 2> powers;
};

// The power that the pilots may be aliasing, and that half as many might.
struct Spill {
    double here, halved;
};

// For pairs of pilots at these rows, of a body of `rows`.
class DopplerGrid {
public:
    DopplerGrid(std::vector<int32_t> pair_rows, int rows);

    // `rate` is a frequency that lies in the band, in radians a symbol.
    DopplerSpectra spectra(const std::array<PilotSeries, 2>& series, double rate) const;
    Spill spill(const std::vector<double>& powers) const;
    // (pairs, frequencies): each one's turn at each pair.
    Matrix steering(int first) const;
    // (2 · rows): a channel's correlation between a row and the middle of a pair that begins `lag` rows before it,
    // at `rows` + `lag`.
    std::array<std::vector<Scalar>, 2> correlations(const DopplerSpectra& spectra) const;

    const std::vector<int32_t> pair_rows;

private:
    void learn(const std::array<PilotSeries, 2>& series, DopplerSpectra& spectra, int steps) const;
    std::vector<double> sums(const std::vector<double>& powers, double share) const;
    int half_turns(int64_t count) const { return (count % (2 * length) + 2 * length) % (2 * length); }

    const int rows, length;
    const int width;                  // of the band that the pairs can tell apart
    std::vector<Matrix::Value> turns; // (2 · length): round the circle
};

} // namespace isac::rx
