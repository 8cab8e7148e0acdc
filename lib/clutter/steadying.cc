#include "steadying.h"

#include "radar/products.h"
#include "radar/transforms.h"

namespace isac::radar {
namespace {

constexpr int sweeps = 3;
constexpr double settled = 10;  // times one cell's noise
constexpr int slow_cells = 3;   // trees and walkers spread to both sides too, but no farther
constexpr double wandering = 4; // times the noise

} // namespace

Match::Match(const Cube& model, const Cube& cube)
    : shape(cube), products(cube.planes * cube.symbols), energies(products.size())
{
    match(shape, model.data, cube.data, products.data(), energies.data());
}

double Match::noise(int plane) const
{
    double sum = 0;
    for (int symbol = 0; symbol < shape.symbols; symbol++)
        sum += heard(plane * shape.symbols + symbol);
    return sum / shape.plane();
}

double Match::rest() const
{
    double explained = 0, total = 0;
    for (size_t at = 0; at < products.size(); at++)
        explained += norm(product(at)) / (known(at) + 1e-30), total += heard(at);
    return 1 - explained / (total + 1e-30);
}

// The antennas' streams are much alike. Mixes of their paths that are not can be fitted one at a time.
PathGains::PathGains(const Grid& grid, const Matrix& channel, const Cube& sent) : grid(grid)
{
    const int antennas = grid.antennas;
    const Matrix gram = inner_by_subcarrier(sent, sent, grid.flat.time);
    std::vector<Matrix> mixes(antennas, channel);
    for (int receiver = 0; receiver < grid.receive_antennas; receiver++) {
        Matrix overlaps(antennas, antennas);
        for (int k = 0; k < grid.active; k++)
            for (int a = 0; a < antennas; a++)
                for (int b = 0; b < antennas; b++)
                    overlaps[a][b] += conj(channel(k, a, receiver)) * gram(k, a, b) * channel(k, b, receiver);
        const Matrix vectors = eigenpairs(overlaps).vectors;
        for (int part = 0; part < antennas; part++)
            for (int row = 0; row < grid.active * antennas; row++)
                mixes[part][row][receiver] *= vectors[antennas - 1 - part][row % antennas];
    }
    for (const Matrix& each : mixes)
        parts.push_back(mixed(grid, each, sent));
}

bool PathGains::are_needed(const Cube& view) const
{
    const int symbols = grid.symbols;
    const Floats& window = grid.windows.time;
    for (const Cube& part : parts) {
        const Match match(part, view);
        const Cube series = grid.cube({ view.planes, 1, symbols });
        for (int at = 0; at < series.cells(); at++)
            series.data[at] = single(match.product(at) * (window[at % symbols] / sqrt(match.known(at) + 1e-30)));
        const Cube spectra = spectra_of(grid, series, symbols, Turn::forward);
        for (int plane = 0; plane < view.planes; plane++) {
            const Reals powers = summed_powers(spectra.part(plane));
            Reals both;
            for (int cell = slow_cells + 1; cell < std::min(4 * slow_cells + 1, symbols); cell++)
                both.push_back(std::min(powers[cell], powers[symbols - cell]));
            if (!both.empty() && median_of(both) > wandering * match.noise(plane) * energy_of(window))
                return true;
        }
    }
    return false;
}

bool PathGains::cancel(const Cube& view, const Cube& residual) const
{
    const Cube steps = grid.cube({ view.planes, 1, grid.symbols });
    for (int sweep = 0; sweep < sweeps; sweep++) {
        double change = 0, noise = 0;
        for (const Cube& part : parts) {
            const Match match(part, view);
            double floor = 1e-30;
            for (int at = 0; at < steps.cells(); at++)
                floor += 1e-9 * match.known(at) / steps.cells();
            for (int at = 0; at < steps.cells(); at++) {
                const Number step = match.product(at) / (match.known(at) + floor);
                steps.data[at] = single(-step), change += norm(step) * match.known(at);
            }
            scale(part, steps, view, view);
            if (view.data != residual.data)
                scale(part, steps, residual, residual);
            noise = 0;
            for (int plane = 0; plane < view.planes; plane++)
                noise += match.noise(plane) / view.planes;
        }
        if (change < settled * noise)
            return sweep > 0;
    }
    return true;
}

void Steadying::begin(const Cube& residual)
{
    follower.begin(model.data, residual.data);
    cancel(residual, residual);
}

bool Steadying::cancel(const Cube& view, const Cube& residual)
{
    const bool changed = paths && paths->cancel(view, residual);
    return follower.cancel(model.data, view.data, residual.data) || changed;
}

} // namespace isac::radar
