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
    : position(seed.position), cpi(cpi), seed(seed),
      near_cells(std::clamp(0.4 * std::pow(seed.snr, -0.25), finest_cells, coarsest_cells))
{
}

bool Echo::needs_probes() const
{
    const bool fast = std::abs(wrapped(position.doppler)) > fast_cells * cpi.grid.cells.doppler;
    return cpi.notch || (cpi.clutter && !(cpi.clutter->is_coasting || (fast && cpi.clutter->is_steady)));
}

void Echo::take(Atoms made)
{
    const Grid& grid = cpi.grid;
    const double noise_gain = cpi.noise_gain_of(position, made.gram[0][0].real());
    if (needs_probes()) {
        const Cube all = every_atom(grid, made.planes);
        made.probes = cpi.moving_part(all), made.gram = cpi.inner(made.probes, all);
    }
    const double lit = std::max(made.gram[0][0].real(), 1e-30);
    unit_energy = grid.receive_power * lit, map_gain = grid.live_antennas * lit / noise_gain;
    amounts.assign(made.gram.rows, 0), atoms = std::move(made), makings++;
}

Position Echo::moved(const Step& step) const
{
    const Position origin = path ? path->origin : atoms->position;
    return { origin.spatial_frequency + step.moves[0], origin.doppler - step.moves[1], origin.delay - step.moves[2] };
}

Step Echo::step_as_plane_wave()
{
    if (!atoms)
        take(std::move(echo_atoms(cpi, { { position, seed.snr } }, cpi.sent)[0]));
    const Step step = fit_atoms(cpi.grid, *atoms, cpi.weights, amounts, cpi.residual);
    position = moved(step), amplitude = amounts[0], energy = norm(amplitude) * unit_energy;
    if (is_far_clutter(cpi, atoms->position)) { // what is left of its own atom may be so like its fade that they cancel
        const Matrix all = Matrix::column(amounts);
        energy = std::clamp(cpi.grid.receive_power * all.overlap(atoms->gram * all), 0., energy);
    }
    return step;
}

Step Echo::step_as_any_path()
{
    if (!path)
        path.emplace(cpi, Seed{ position, seed.snr }, needs_probes()), makings++;
    const Step step = path->fit();
    position = moved(step), energy = path->energy();
    const double direction = position.spatial_frequency = cpi.direction_of(path->pairs());
    const double lit = std::max(Pattern(path->covariance())(direction), 1e-30);
    map_gain = cpi.grid.live_antennas * lit / cpi.noise_gain_of(position, lit);
    const Number along = cpi.grid.toward(path->pairs(), direction);
    amplitude = std::polar(sqrt(std::max(energy, 0.) / (cpi.grid.receive_power * lit)), arg(along));
    return step;
}

// From symbol to symbol, the fastest approach and the fastest retreat look alike. Within a symbol they do not.
bool Echo::turns_the_other_way() const
{
    const Grid& grid = cpi.grid;
    if (!atoms || amounts.size() < 5 || std::abs(position.doppler) < pi - grid.cells.doppler)
        return false;
    return (amounts[4] / amounts[0]).imag() * grid.period / position.doppler > 2;
}

int Echo::fit(double least_strength, int most_steps)
{
    const Position cells = cpi.grid.cells;
    for (int steps = 1;; steps++) {
        const Step step = seed.is_any_path ? step_as_any_path() : step_as_plane_wave();
        strength = energy * map_gain, change = step.energy * map_gain;
        if (!std::isfinite(position.spatial_frequency + position.doppler + position.delay + strength + change))
            throw std::domain_error("the echo spans more levels than single precision holds");
        const bool is_turned = turns_the_other_way();
        position.doppler -= is_turned ? std::copysign(2 * pi, position.doppler) : 0;
        const double distance =
            std::max({ std::abs(step.moves[0]) / cells.spatial_frequency, std::abs(step.moves[1]) / cells.doppler,
                       std::abs(step.moves[2]) / cells.delay });
        has_strayed = !((distance < near_cells && !is_turned) || strength < least_strength);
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
    const Step step = refine_atoms(grid, *atoms, cpi.trust, amounts, view, noise);
    return step.energy < most_refinement * noise ? moved(step) : position;
}

bool Echo::is_bent(double share, double noise) const
{
    if (!path)
        return false;
    const Grid& grid = cpi.grid;
    const double straight =
        grid.plane_wave(path->pairs(), path->covariance(), Reals(grid.antennas, 1), grid.receive_gains);
    return strength - straight * map_gain > share * strength + by_chance(grid) * noise;
}

void Echo::withdraw()
{
    add_to(cpi.residual);
    atoms.reset(), path.reset();
}

void Echo::add_to(const Cube& cube) const
{
    if (atoms)
        add_atoms(cpi.grid, *atoms, amounts, cube);
    if (path)
        path->add_to(cube);
}

Cube Echo::plane() const
{
    const Atoms unit = atoms ? *atoms : echo_atoms(cpi, { { position, seed.snr } }, cpi.sent)[0];
    return turned(cpi.grid, unit.planes, Series(cpi.grid.active, 1), cpi.grid.turning(-unit.position.doppler));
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
