#include "coupling.h"

namespace isac::radar {
namespace {

constexpr double plane_wave_share = 0.995; // of a path's energy

struct Path {
    double delay, energy;
    Matrix pairs;
};

} // namespace

bool is_coupling(const Grid& grid, const Matrix& channel, const Matrix& gram, double offset)
{
    const Matrix heard = gram * channel, covariance = gram.summed(Series(grid.active, 1));
    const Matrix inverse = pseudo_inverse(covariance, 1e-6);
    const double cell = grid.cells.delay, energy = channel.overlap(heard);
    const auto strongest = [&](double first, double step, int count) {
        Path best{ first, -1, Matrix(heard.rows, heard.columns) };
        for (int i = 0; i < count; i++) {
            Matrix pairs = heard.summed(grid.delayed(-(first + i * step)));
            if (const double explained = pairs.overlap(inverse * pairs); explained > best.energy)
                best = { first + i * step, explained, std::move(pairs) };
        }
        return best;
    };
    const auto is_own = [&](const Path& rough, double least_share) {
        const Path path = strongest(rough.delay - cell / 4, cell / 100, 51);
        if (path.energy < least_share * energy)
            return false;
        return std::abs(path.delay - offset) < cell * (path.pairs.values.size() >= 4 ? 0.1 : 0.6) ||
               grid.plane_wave(path.pairs, covariance, Reals(grid.antennas, 1), grid.receive_gains) <
                   plane_wave_share * path.energy;
    };
    return is_own(strongest(offset - coupling_cells * cell, cell / 4, 8 * coupling_cells), 0.1) ||
           is_own(strongest(0, grid.prefix / 64., 65), 0.7); // the loop delay may not have been given
}

} // namespace isac::radar
