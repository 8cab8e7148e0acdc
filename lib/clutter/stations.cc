#include "stations.h"

#include "radar/products.h"
#include "radar/transforms.h"

namespace isac::radar {
namespace {

constexpr size_t most_stations = 4;
constexpr int searched_symbols = 512;
constexpr double over_chance = 14; // as a log-likelihood
constexpr double over_peak = 2;    // the rotation's own sidelobes reach a quarter
constexpr int points_per_cell = 16;

} // namespace

Tone strongest_tone(const Series& slow_time, double near)
{
    const int count = slow_time.size();
    const double step = 2 * pi / (points_per_cell * count);
    const int first = whole(near / step) - points_per_cell - 1;
    Reals powers(2 * points_per_cell + 3);
    for (size_t i = 0; i < powers.size(); i++)
        powers[i] = norm(dot(steering(-(first + int(i)) * step, count).data(), slow_time.data(), count));
    const int best = std::max_element(powers.begin() + 1, powers.end() - 1) - powers.begin();
    return { powers[best], wrapped((first + best + vertex(powers[best - 1], powers[best], powers[best + 1])) * step) };
}

std::optional<StationLine> Stations::stronger_line(const Cube& beam, const Series& slow_time, int late, double doppler)
{
    const int symbols = grid.symbols, frame = grid.rotation.size();
    Series weighted = times(slow_time, cpi.weights.time);
    const double peak = strongest_tone(weighted, doppler).power;
    double most = 0;
    for (const Number value : weighted)
        most += std::abs(value);
    if (over_peak * peak > most * most)
        return {};
    find_first_symbol(beam);
    for (int symbol = 0; symbol < symbols; symbol++)
        weighted[symbol] *= grid.rotation[in_frame(symbol - late)];

    const int count = std::min(symbols, searched_symbols), first = (symbols - count) / 2;
    const Cube unturned = grid.cube({ frame, 1, count });
    for (int shift = 0; shift < frame; shift++)
        for (int i = 0, at = in_frame(first - shift); i < count; i++, at = at + 1 < frame ? at + 1 : 0)
            unturned.row(shift)[i] = single(weighted[first + i] * conj(grid.rotation[at]));
    const Cube spectra = spectra_of(grid, unturned, 2 * count, Turn::inverse);
    const Scalar* const best = std::max_element(spectra.data, spectra.data + spectra.cells(), [](Scalar a, Scalar b) {
        return a.re * a.re + a.im * a.im < b.re * b.re + b.im * b.im;
    });
    const double chance = dot(&weighted[first], &weighted[first], count).real();
    const int shift = (best - spectra.data) / spectra.symbols;
    if (shift == late || norm(exact(*best)) < (std::log(spectra.cells()) + over_chance) * chance)
        return {};

    for (int symbol = 0; symbol < symbols; symbol++)
        weighted[symbol] *= conj(grid.rotation[in_frame(symbol - shift)]);
    const int half_cells = greatest(summed_powers(spectra_of(grid, grid.row_of(weighted), 2 * symbols, Turn::inverse)));
    const Tone tone = strongest_tone(weighted, half_cells * grid.cells.doppler / 2);
    return tone.power > over_peak * peak ? std::optional<StationLine>({ shift, tone.doppler }) : std::nullopt;
}

bool Stations::add(const Cube& beam, StationLine line)
{
    if (lines.size() == most_stations)
        return false;
    lines.push_back(line);
    find_first_symbol(beam);
    waves = grid.cube({ 6 * int(lines.size()), 1, grid.symbols });
    int row = 0;
    for (const auto [shift, doppler] : lines)
        for (const int late : { shift - 1, shift, shift + 1 }) { // an FFT window holds parts of two of its symbols
            const Series tone = grid.turning(doppler);
            for (int symbol = 0; symbol < grid.symbols; symbol++) {
                const int at = in_frame(symbol - late);
                const Number wave = at < grid.head_symbols ? 0 : grid.rotation[at] * tone[symbol];
                waves.row(row)[symbol] = single(wave);
                waves.row(row + 1)[symbol] = single(wave * (centred(symbol, grid.symbols) / grid.symbols));
            }
            row += 2;
        }
    weights = cpi.weights.time;
    inverse = pseudo_inverse(inner_by_subcarrier(waves, waves, weights), 1e-6);
    return true;
}

double Stations::cancel(const Cube& view) const
{
    const Matrix amounts = inverse * inner_by_subcarrier(waves, view.rows(), weights);
    const Cube heard = grid.cube(view);
    mix(amounts, 1, waves, {}, heard.rows());
    mix(amounts, -1, waves, cpi.residual.rows(), cpi.residual.rows());
    return energy_in(heard, cpi.weights);
}

// A CPI may begin anywhere in a frame. The turn from each symbol of the beam to the next says where.
void Stations::find_first_symbol(const Cube& beam)
{
    if (first_symbol)
        return;
    const int frame = grid.rotation.size();
    const Match turns(beam, grid.later(beam, -1));
    Series folded(frame), code(2 * frame);
    for (int symbol = 0; symbol < grid.symbols; symbol++)
        folded[symbol % frame] += turns.product(symbol);
    for (int i = 0; i < 2 * frame; i++)
        code[i] = grid.rotation[(i + 1) % frame] * conj(grid.rotation[i % frame]);
    Reals fits(frame);
    for (int first = 0; first < frame; first++)
        fits[first] = dot(folded.data(), &code[first], frame).real();
    first_symbol = greatest(fits);
}

} // namespace isac::radar
