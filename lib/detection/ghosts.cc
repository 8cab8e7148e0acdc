#include "ghosts.h"

namespace isac::radar {
namespace {

constexpr size_t most_elements = 256;
constexpr double surely_bent = 0.02; // of an echo's strength
constexpr int most_half_cells = 8;
constexpr size_t most_in_a_cell = 3; // plane waves, where the array cannot show that more are real

// Of the energy in some `Cpi::pairs`.
struct PathEnergy {
    PathEnergy(const Cpi& cpi, const Matrix& pairs);

    double whole;
    // What no plane waves explain: they give all pairs that share a virtual element the same gain. Without such pairs,
    // enough of them explain anything.
    std::optional<double> bent;
};

PathEnergy::PathEnergy(const Cpi& cpi, const Matrix& pairs)
{
    const Grid& grid = cpi.grid;
    const Matrix& covariance = cpi.covariance();
    whole = pairs.overlap(loaded(covariance).solve(pairs));
    const int elements = grid.places.size();
    if (grid.places.size() > most_elements || elements == grid.antennas * grid.receive_antennas)
        return;
    Matrix normal(elements, elements), heard(elements, 1);
    for (const int32_t* one = grid.pairs.data(); one < &grid.pairs.back(); one += 3) {
        const double gain = grid.receive_gains[one[2]];
        heard[one[0]][0] += gain * pairs[one[1]][one[2]];
        for (const int32_t* other = grid.pairs.data(); other < &grid.pairs.back(); other += 3)
            if (one[2] == other[2])
                normal[one[0]][other[0]] += gain * gain * covariance[one[1]][other[1]];
    }
    bent = whole - heard.overlap(loaded(normal).solve(heard));
}

PathEnergy left_at(const Cpi& cpi, const Cube& view, Position at)
{
    return { cpi, cpi.pairs(cpi.sent, view, at.doppler, at.delay) };
}

// What is left at one echo may be a neighbour's, which has not been found yet.
Position where_most_is_bent(const Cpi& cpi, const Cube& view, Position at, double most)
{
    const double doppler = cpi.grid.cells.doppler / 2, delay = cpi.grid.cells.delay / 2;
    for (int step = 0; step < most_half_cells; step++) {
        const Position from = at;
        for (const auto& [faster, farther] :
             { std::pair(doppler, 0.), { -doppler, 0. }, { 0., delay }, { 0., -delay } }) {
            const Position next{ from.spatial_frequency, from.doppler + faster, from.delay + farther };
            if (const double bent = *left_at(cpi, view, next).bent; bent > most)
                at = next, most = bent;
        }
        if (at.doppler == from.doppler && at.delay == from.delay)
            break;
    }
    return at;
}

} // namespace

std::optional<Position> source_of(const Cpi& cpi, const PowerMap& map, Peak peak, const Echoes& echoes)
{
    const Grid& grid = cpi.grid;
    const double chance = by_chance(grid) * map.noise;
    for (const Echo* echo : strongest_first(echoes)) {
        const Position at = echo->position, apart = grid.apart(at, map.place_of(peak));
        if (apart.doppler > near_cells || echo->is_any_path() || echo->strength < peak.power / 2 ||
            is_far_clutter(cpi, at))
            continue;
        const PathEnergy left = left_at(cpi, map.view, at);
        const double gain = echo->strength / echo->energy;
        if (left.bent && *left.bent * gain > std::max({ chance, peak.power / 3, surely_bent * echo->strength }))
            return where_most_is_bent(cpi, map.view, at, *left.bent);
        const bool is_crowded = !left.bent && apart.delay < 1 && in_cell_of(grid, at, echoes).size() >= most_in_a_cell;
        if (is_crowded || (apart.delay > near_cells && left.whole * gain > std::max(chance, 2 * peak.power)))
            return at;
    }
    return {};
}

Echoes in_cell_of(const Grid& grid, Position position, const Echoes& echoes)
{
    return those(echoes, [&](const Echo* each) {
        const Position apart = grid.apart(each->position, position);
        return std::max(apart.doppler, apart.delay) < 0.75;
    });
}

} // namespace isac::radar
