#pragma once

#include "background.h"
#include "steadying.h"

namespace isac::radar {

// One CPI's view of the background, which it first subtracts from `residual` in place.
//
// While the background keeps being right, most CPIs only coast on it: nothing more is fitted unless it is asked for,
// or `doubt` is called.
class ClutterFilter {
public:
    ClutterFilter(const Grid& grid, Background& background, Cube residual, Weights weights, Steadying* steadying);

    // For when something is left over. The next CPIs will not coast. Whether this one was.
    bool doubt();
    void reweigh(const Weights& weights);

    // A copy, less what an error in the background or its drift could have made.
    Cube moving_part(const Cube& cube);
    // The `moving_part` of the residual; while coasting, the residual itself.
    Cube moving_residual();
    // A copy, with what was subtracted at first put back.
    Cube with_background(const Cube& cube) const;

    // (active, antennas, receive antennas): of the still paths.
    Matrix channel() const { return background.linear(is_coasting ? background.evidence : gram); }

    // From the residual as `moving_residual` last saw it. Slow echoes stay in, since one may be only an error in the
    // background, but not as drift.
    void learn(const Cube& with_slow_echoes);

    Background& background;
    bool is_coasting = true;
    bool is_steady = true;  // whether the background had it right
    double share;           // of the echo's energy, the part that does not change within this CPI
    double drift_share = 0; // the energy of that part's steady change, relative to it; 0 if noise could explain it

private:
    void examine();
    double drift_within(const Cube& changing, const LeastSquares& squares) const;
    void prepare();
    Matrix heard(const Cube& cube) const;
    Matrix drift(const Matrix& heard) const;

    const Grid& grid;
    const Cube basis, residual;
    Weights weights;
    Matrix gram, change, gains;
    Cholesky drift_factors;
    double noise = 0;
};

} // namespace isac::radar
