#include "echo.h"

#include "radar/products.h"

#include <stdexcept>

namespace isac::radar {
namespace {

constexpr double fast_cells = 4;       // a steady background takes next to nothing of so fast an echo
constexpr double most_refinement = 60; // times a cell's noise, which by itself makes about 5
constexpr double finest_cells = 0.004, coarsest_cells = 0.08;

} // namespace

// What the slopes miss grows as the square of the distance, and must stay under the noise.
Echo::Echo(Cpi& cpi, Seed seed)
    : position(seed.position), cpi(cpi), snr(seed.snr),
      near_cells(std::clamp(0.4 * std::pow(snr, -0.25), finest_cells, coarsest_cells))
{
}

void Echo::take(Atoms made)
{
    const Grid& grid = cpi.grid;
    const double noise_gain = cpi.noise_gain_of(position, made.gram[0][0].real());
    const bool fast = std::abs(wrapped(position.doppler)) > fast_cells * grid.cells.doppler;
    if (cpi.notch || (cpi.clutter && !(cpi.clutter->is_coasting || (fast && cpi.clutter->is_steady)))) {
        const Cube all = every_atom(grid, made.planes);
        made.probes = cpi.moving_part(all), made.gram = cpi.inner(made.probes, all);
    }
    const double lit = std::max(made.gram[0][0].real(), 1e-30);
    unit_energy = grid.receive_power * lit, map_gain = grid.live_antennas * lit / noise_gain;
    amounts.assign(made.gram.rows, 0), atoms = std::move(made), makings++;
}

Position Echo::moved(const Step& step) const
{
    const Position origin = atoms->position;
    return { origin.spatial_frequency + step.moves[0], origin.doppler - step.moves[1], origin.delay - step.moves[2] };
}

int Echo::fit(double least_strength, int most_steps)
{
    const Position cells = cpi.grid.cells;
    for (int steps = 1;; steps++) {
        if (!atoms)
            take(std::move(echo_atoms(cpi, { { position, snr } })[0]));
        const Step step = fit_atoms(cpi.grid, *atoms, cpi.weights, amounts, cpi.residual);
        if (!std::isfinite(step.moves[0] + step.moves[1] + step.moves[2] + step.energy * map_gain))
            throw std::domain_error("the echo spans more levels than single precision holds");
        position = moved(step), amplitude = amounts[0];
        energy = norm(amplitude) * unit_energy, strength = energy * map_gain, change = step.energy * map_gain;
        const double distance =
            std::max({ std::abs(step.moves[0]) / cells.spatial_frequency, std::abs(step.moves[1]) / cells.doppler,
                       std::abs(step.moves[2]) / cells.delay });
        has_strayed = !(distance < near_cells || strength < least_strength);
        if (!has_strayed || steps == most_steps)
            return steps;
        withdraw();
    }
}

Position Echo::refined(const Cube& view, double noise) const
{
    const Grid& grid = cpi.grid;
    if (!atoms || !grid.is_tapered || has_strayed)
        return position;
    noise /= grid.live_antennas;
    double rate = position.doppler / grid.period;
    rate *= 1 - std::pow(rate * grid.fft_size, 2) / 40; // the third order looks much like the first
    const Step step = refine_atoms(grid, *atoms, cpi.trust, amounts, view, rate, noise);
    return step.energy < most_refinement * noise ? moved(step) : position;
}

void Echo::withdraw()
{
    add_to(cpi.residual);
    atoms.reset();
}

void Echo::add_to(const Cube& cube) const
{
    if (atoms)
        add_atoms(cpi.grid, *atoms, amounts, cube);
}

Cube Echo::plane() const
{
    const Cube still = cpi.grid.cube(1);
    scale(atoms.value().planes.part(0), cpi.grid.row_of(cpi.grid.turning(-atoms->position.doppler)), {}, still);
    return still;
}

Echoes strongest_first(Echoes echoes)
{
    std::stable_sort(echoes.begin(), echoes.end(), [](Echo* a, Echo* b) { return a->strength > b->strength; });
    return echoes;
}

Echoes operator+(Echoes some, const Echoes& more)
{
    some.insert(some.end(), more.begin(), more.end());
    return some;
}

} // namespace isac::radar
