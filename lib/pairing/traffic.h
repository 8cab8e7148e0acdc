// Whether a CPI carries data. The radar reference and the rotation are the same in every frame and at every station,
// so only data tells our own echo from another station's frames.
#pragma once

#include "ring.h"

namespace isac::pairing {

// By a sample of its symbols: one with data differs from both neighbours in the sizes of its cells.
inline bool has_data(const Loan& spectra, int antennas, int active)
{
    constexpr int least_symbols = 8, most_tried = 24, most_cells = 32;
    constexpr double golden = 0.6180339887; // so that no period of the frames is hit again and again
    const int64_t inner = spectra.length / active - 2;
    const int tried = std::min<int64_t>(inner, most_tried), cells = std::min(active, most_cells);
    const auto size = [](Scalar cell) { return std::sqrt(double(cell.re) * cell.re + double(cell.im) * cell.im); };
    int found = 0;
    for (int n = 0; n < tried; n++) {
        const int64_t symbol = 1 + (tried == inner ? n : int64_t(std::fmod((n + 1) * golden, 1) * inner));
        double energy = 0, before = 0, after = 0;
        for (const int antenna : { 0, antennas - 1 }) {
            const Scalar* const first = spectra.first + antenna * spectra.stride + symbol * active;
            for (const Scalar* cell = first; cell < first + cells; cell++) {
                const double now = size(*cell), rise = now - size(cell[-active]), fall = now - size(cell[active]);
                energy += now * now, before += rise * rise, after += fall * fall;
            }
        }
        found += std::min(before, after) > 1e-3 * energy;
    }
    return 4 * found > tried && found * inner >= least_symbols * tried;
}

} // namespace isac::pairing
