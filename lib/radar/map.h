// The power in every cell of velocity, direction and range.
#pragma once

#include "grid.h"

#include <cstring>

namespace isac::radar {

struct MapCell {
    int row, beam, column; // rows are velocities in FFT order, and columns are ranges
};

// Kept as they can be written fastest, since few are ever read. Each is the upper half of its float, good to 0.02 dB.
struct Powers {
    int velocities, beams, ranges, lanes;
    std::shared_ptr<void> halves; // (vectors of ranges, velocities, beams, lanes)
    std::shared_ptr<void> best;   // (velocities, ranges): the float of the best beam

    ptrdiff_t place(MapCell cell) const
    {
        return ((ptrdiff_t(cell.column / lanes) * velocities + cell.row) * beams + cell.beam) * lanes +
               cell.column % lanes;
    }
    float at(MapCell cell) const { return as_float(static_cast<const uint16_t*>(halves.get())[place(cell)]); }
    const float* peaks(int row = 0) const { return static_cast<const float*>(best.get()) + ptrdiff_t(row) * ranges; }

    MapCell best_beam(int row, int column) const;
    float most() const;
    std::vector<int> peaks_over(float least) const; // each is row × ranges + column
    float median(const std::vector<ptrdiff_t>& places) const;

    static float as_float(uint16_t half)
    {
        const uint32_t bits = uint32_t(half) << 16;
        float value;
        std::memcpy(&value, &bits, sizeof value);
        return value;
    }
};

// The echo is multiplied by the conjugate of what was sent. Dividing would let weak subcarriers raise the noise.
Powers map_powers(const Grid& grid, const Cube& sent, const Cube& echo, const Weights& weights, const Floats& by_beam);

} // namespace isac::radar
