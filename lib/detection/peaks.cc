#include "peaks.h"

namespace isac::radar {
namespace {

// The residue of an echo that is near in range or in velocity, and of one that is near in neither.
constexpr double residue_in_line = 1e-5, residue_anywhere = 1e-8;
constexpr double over_row_median = 20;
constexpr double over_residue = 60;
constexpr double crowd_peak = 16; // a crowd has cells this far over the noise, and noise seldom does
constexpr double beside_notch = 1.3;
constexpr int most_candidates = 2048;
constexpr double rounding = 1e-11; // of the echo's energy, still clutter included

} // namespace

double Cfar::threshold(const Powers& powers, MapCell cell) const
{
    Floats training(offsets.size() / 2);
    for (size_t i = 0; i < training.size(); i++)
        training[i] = powers.at({ modulo(cell.row + offsets[2 * i], powers.velocities), cell.beam,
                                  modulo(cell.column + offsets[2 * i + 1], powers.ranges) });
    return factor * (rank ? ranked(std::move(training), rank - 1) : sum_of(training) / training.size());
}

double Cfar::noise(const Powers& powers) const
{
    if (places.empty()) {
        for (const int cell : scattered)
            places.push_back(powers.place(
                { cell / powers.ranges / powers.beams, cell / powers.ranges % powers.beams, cell % powers.ranges }));
        std::sort(places.begin(), places.end());
    }
    return powers.median(places) / std::log(2);
}

PowerMap::PowerMap(const Cpi& cpi, const Cfar& cfar, Cube sent, Cube view)
    : sent(sent), view(view), cpi(cpi), grid(cpi.grid), cfar(cfar),
      powers(map_powers(grid, sent, view, cpi.weights, cpi.beam_scales)), least(rounding * cpi.energy),
      most(powers.most())
{
    noise = std::max({ cfar.noise(powers), 1e-3 * least, 1e-30 });
}

PowerMap::PowerMap(Cpi& cpi, const Cfar& cfar) : PowerMap(cpi, cfar, cpi.sent, cpi.moving_residual())
{
    if (cpi.notch) // training cells within it hold too little noise
        least = std::max(least, beside_notch * cfar.known_noise_threshold * noise);
}

Reals PowerMap::crowd() const { return most > crowd_peak * noise ? crowd_in(powers) : Reals(); }

std::optional<Peak> PowerMap::strongest_peak(const Echoes& echoes, bool ridges) const
{
    const double lowest = std::max(cfar.lowest_threshold * noise, least);
    if (most <= lowest)
        return {};
    std::vector<int> cells = powers.peaks_over(lowest);
    const auto is_weaker = [&](int one, int other) { return powers.peaks()[one] < powers.peaks()[other]; };
    std::make_heap(cells.begin(), cells.end(), is_weaker);
    for (int tried = 0; tried < most_candidates && !cells.empty(); tried++, cells.pop_back()) {
        std::pop_heap(cells.begin(), cells.end(), is_weaker);
        const MapCell cell = powers.best_beam(cells.back() / grid.ranges, cells.back() % grid.ranges);
        const double power = powers.peaks()[cells.back()], threshold = cfar.threshold(powers, cell);
        if (power > threshold && (!ridges || power > row_level(cell)) && power > residue(echoes, cell))
            return Peak{ cell.row, cell.column, power, threshold };
    }
    return {};
}

std::optional<Peak> PowerMap::faint_peak(const Echoes& echoes, double share) const
{
    if (!(most > share * std::max(cfar.known_noise_threshold * noise, least)))
        return {};
    const int at = std::find(powers.peaks(), powers.peaks(grid.symbols) - 1, float(most)) - powers.peaks();
    const MapCell cell = powers.best_beam(at / grid.ranges, at % grid.ranges);
    if (!(most > std::max(residue(echoes, cell), share * row_level(cell))))
        return {};
    return Peak{ cell.row, cell.column, most, cfar.threshold(powers, cell) };
}

bool PowerMap::would_pass(const Echo& echo, const Echoes& echoes) const
{
    double sure = 1e3 * noise;
    for (const Echo* each : echoes)
        sure = std::max(sure, residue_beside * each->strength);
    if (echo.strength > sure)
        return true;
    Reals nearness = grid.beams;
    for (double& each : nearness)
        each = -std::abs(each - grid.direction(echo.position.spatial_frequency));
    const MapCell cell{ modulo(whole(echo.position.doppler / grid.cells.doppler), grid.symbols), greatest(nearness),
                        modulo(whole(echo.position.delay / grid.fft_size * grid.ranges), grid.ranges) };
    return echo.strength > std::max({ cfar.threshold(powers, cell), residue(echoes, cell), least });
}

Position PowerMap::position_of(Peak peak) const
{
    Position position = place_of(peak);
    position.spatial_frequency = cpi.direction_of(cpi.pairs(sent, view, position.doppler, position.delay));
    return position;
}

Position PowerMap::place_of(Peak peak) const
{
    return { 0, wrapped(peak.row * grid.cells.doppler), double(peak.column) * grid.fft_size / grid.ranges };
}

double PowerMap::row_level(MapCell cell) const
{
    Floats row(grid.ranges);
    for (cell.column = 0; cell.column < grid.ranges; cell.column++)
        row[cell.column] = powers.at(cell);
    return over_row_median * ranked(std::move(row), grid.ranges / 2);
}

// The most that may be left there of any echo.
double PowerMap::residue(const Echoes& echoes, MapCell cell) const
{
    double level = 0, along = 0;
    for (const Echo* echo : echoes) {
        const double row = echo->position.doppler / grid.cells.doppler, strength = echo->strength;
        const double apart =
            wrapped(double(cell.column) * grid.fft_size / grid.ranges - echo->position.delay, grid.fft_size);
        const bool same_velocity = std::abs(wrapped(cell.row - row, grid.symbols)) < near_cells;
        const bool same_range = std::abs(apart) < near_cells * grid.cells.delay;
        constexpr double shares[] = { residue_anywhere, residue_in_line, residue_beside };
        // Where residues set the noise floor, it is too uneven for the CFAR threshold alone.
        level = std::max({ level, shares[same_velocity + same_range] * strength,
                           std::min(residue_in_line * strength, over_residue * noise) });
        // The radar reference may repeat. Whatever distorts it then spreads along the echo's own velocity, and its
        // image from I/Q imbalance along the opposite one.
        if (same_velocity || std::abs(wrapped(cell.row + row, grid.symbols)) < near_cells)
            along = std::max(along, residue_beside * strength);
    }
    return along > level ? std::max(level, std::min(row_level(cell), along)) : level;
}

} // namespace isac::radar
