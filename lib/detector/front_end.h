// From streams to a cube whose levels are near one.
#pragma once

#include "radar/grid.h"

#include <string>

namespace isac::radar {

// The transmit or the receive antennas.
class FrontEnd {
public:
    // `calibrated` is (antennas, active): what each subcarrier is multiplied by.
    FrontEnd(const Grid& grid, std::string name, Matrix calibrated);

    void weigh(const Reals& chain_scales);

    // As `demodulate`. Returns 1 for each symbol that holds anything, and else 0. One with NaN in it is blanked.
    Floats take(const Scalar* const* streams, int stride, const Cube& out);
    // The spectra of x |x|², for the symbols that were `taken`.
    void take_third_order(const Scalar* const* streams, const Floats& taken, const Cube& out) const;

    double scale = 1; // which `take` changes if the levels have strayed

private:
    void update();

    const Grid& grid;
    const std::string name;
    const Matrix calibrated;
    Reals chains;
    std::vector<Scalar> gains;
};

} // namespace isac::radar
