#include "relax.h"

namespace isac::radar {
namespace {

constexpr int enough_steps = 20; // of one echo, which is then no point: it gets no new atoms, and as many steps again
constexpr int first_sweeps = 4, most_sweeps = 12;
constexpr double coupled_cells = 4;
// Of a change in one echo, what may reach another of its velocity through the radar reference.
constexpr double along_range = 0.05;
constexpr double settled = 1e-5; // of an echo's strength

} // namespace

// A neighbour pulls an echo aside until it is subtracted too, so all take a few turns before any gets new atoms.
void Relax::begin(const std::vector<Seed>& seeds)
{
    std::vector<Seed> plain;
    std::copy_if(seeds.begin(), seeds.end(), std::back_inserter(plain),
                 [](const Seed& each) { return !each.is_any_path; });
    std::vector<Atoms> made = echo_atoms(cpi, plain, cpi.sent); // in one call, which threads can share
    auto next = made.begin();
    for (const Seed& seed : seeds)
        if (Echo& echo = all.emplace_back(cpi, seed); !seed.is_any_path)
            echo.take(std::move(*next++));
    for (Echo& echo : all)
        echoes.push_back(&echo), fit(&echo, 1);
    const auto needs_turn = [&](const Echo* echo) { return echo->has_strayed && is_disturbed(echo); };
    for (int sweep = 0; sweep < first_sweeps && std::any_of(echoes.begin(), echoes.end(), needs_turn); sweep++)
        for (Echo* echo : echoes)
            if (is_disturbed(echo))
                fit(echo, 1);
    for (Echo* echo : echoes)
        if (echo->has_strayed)
            move(echo, echo->position);
}

Echo* Relax::add(Seed seed)
{
    echoes.push_back(&all.emplace_back(cpi, seed));
    fit(echoes.back());
    return echoes.back();
}

void Relax::move(Echo* echo, Position position)
{
    echo->withdraw();
    echo->position = position;
    fit(echo);
}

void Relax::freeze(Echo* echo) { echoes.erase(std::find(echoes.begin(), echoes.end(), echo)); }

void Relax::withdraw_all()
{
    for (Echo* echo : echoes)
        echo->withdraw();
}

void Relax::fit_all()
{
    for (Echo* echo : echoes)
        fit(echo);
}

void Relax::settle()
{
    for (int sweep = 0, before = steps_left + 1; sweep < most_sweeps && before != steps_left; sweep++) {
        before = steps_left;
        for (Echo* echo : echoes)
            if (is_disturbed(echo) && steps_left > 0)
                fit(echo);
    }
}

bool Relax::is_disturbed(const Echo* echo) const
{
    const auto& fitted = static_cast<const Fitted&>(*echo);
    return fitted.steps <= 2 * enough_steps &&
           fitted.disturbance > std::max(under_noise * noise, settled * echo->strength);
}

void Relax::fit(Echo* echo, int steps)
{
    auto& fitted = static_cast<Fitted&>(*echo);
    steps = echo->fit(noise, fitted.steps < enough_steps ? steps : 1);
    steps_left -= steps, fitted.steps += steps;
    for (Echo* other : echoes)
        static_cast<Fitted*>(other)->disturbance += echo->change * coupling(echo->position, other->position);
    fitted.disturbance = 0;
}

// About the most of one echo that the other's fit takes for its own.
double Relax::coupling(Position one, Position other) const
{
    const Grid& grid = cpi.grid;
    if (std::abs(wrapped(one.doppler - other.doppler)) > (grid.is_tapered ? coupled_cells * grid.cells.doppler : 4))
        return 2. / grid.active / grid.symbols;                      // through the data
    const bool far = std::max(one.delay, other.delay) > grid.prefix; // it may fold onto the other
    return far || std::abs(one.delay - other.delay) < coupled_cells * grid.cells.delay ? 1 : along_range;
}

} // namespace isac::radar
