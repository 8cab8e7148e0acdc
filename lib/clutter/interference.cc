#include "interference.h"

#include "radar/transforms.h"

namespace isac::radar {
namespace {

constexpr int most_tones = 8;
constexpr int subcarriers_per_tone = 10; // each takes two of their dimensions
constexpr double tone_share =
    0.6; // of what stands over the noise at one Doppler shift; an echo is spread over the band
constexpr double tone_over_noise = 30;
constexpr double loud_tone = 2; // a subcarrier this far over the floor is tried as a tone
constexpr double loud = 4;      // a subcarrier or symbol this far over the floor is trusted less
constexpr double loud_tail = 1.3;
constexpr int tail_symbols = 32; // from which it is judged
constexpr double retrust = 2;    // a smaller change in trust is not worth fitting every echo again

// The lower quartile, so that interference may fill up to three quarters of the time or band.
double floor_of(const Floats& energies) { return ranked(energies, energies.size() / 4) + 1e-30; }

// The inverse of the noise, where that stands out more than chance allows in so many `cells`.
Floats trust_in(Floats energies, double floor, double cells)
{
    for (float& each : energies)
        each = each > floor * std::max(loud, 1 + 16 / sqrt(cells)) ? floor / each : 1;
    return energies;
}

bool are_alike(const Floats& one, const Floats& other)
{
    return std::equal(one.begin(), one.end(), other.begin(),
                      [](float a, float b) { return std::max(a, b) <= retrust * std::min(a, b); });
}

bool is_even(const Floats& energies, double ratio) { return most_of(energies) <= ratio * least_of(energies); }

} // namespace

bool Interference::find(const Cube& view)
{
    const auto [by_subcarrier, by_symbol, energy] = spread(view, cpi.trust);
    if (!is_reweighed && is_even(by_subcarrier, loud_tone) && is_even(by_symbol, loud))
        return false;
    const double floor = floor_of(by_subcarrier);
    if (const int loudest = greatest(by_subcarrier); by_subcarrier[loudest] > loud_tone * floor) {
        const Cube slow = grid.cube({ view.planes, 1, grid.symbols });
        for (int plane = 0; plane < view.planes; plane++)
            for (int symbol = 0; symbol < grid.symbols; symbol++)
                slow.row(plane)[symbol] =
                    single(exact(view.row(plane, loudest)[symbol]) * double(cpi.weights.time[symbol]));
        const int half_cells = greatest(summed_powers(spectra_of(grid, slow, 2 * grid.symbols, Turn::inverse)));
        if (find_tone(view, half_cells * grid.cells.doppler / 2))
            return true;
    }
    Floats heard;
    for (int symbol = 0; symbol < grid.symbols; symbol++)
        if (cpi.heard[symbol])
            heard.push_back(by_symbol[symbol]);
    Weights trust{ times(trust_in(by_symbol, floor_of(heard), view.planes * grid.active), cpi.heard),
                   trust_in(by_subcarrier, floor, view.planes * grid.symbols) };
    if (are_alike(trust.band, cpi.trust.band) && are_alike(trust.time, cpi.trust.time))
        return false;
    cpi.reweigh(std::move(trust));
    return is_reweighed = true;
}

bool Interference::find_tone(const Cube& view, double doppler)
{
    if (int(tones.size()) >= std::min(most_tones, grid.active / subcarriers_per_tone))
        return false;
    Matrix line = inner_by_subcarrier(grid.row_of(grid.turning(doppler)), view.rows(), cpi.weights.time);
    const int cells = line.columns;
    for (int at = 0; at < cells; at++)
        line.values[at] *= tables.response.values[at];
    const double noise = floor_of(spread(view, cpi.trust).by_subcarrier) / (sum_of(cpi.trust.time) * view.planes) *
                         energy_of(cpi.weights.time) * tables.response.overlap(tables.response) / cells;
    const Reals scores = tone_scores(line);
    const int best = greatest(scores), points = scores.size();
    const double excess = line.overlap(line) - cells * noise;
    if (!(scores[best] > std::max(tone_share * excess, (tone_over_noise + 2 * view.planes) * noise)))
        return false;
    const double between = vertex(scores[modulo(best - 1, points)], scores[best], scores[(best + 1) % points]);
    tones.push_back((best + between) * grid.fft_size / points);
    make_patterns();
    return true;
}

// How much of each receive antenna's spectrum a tone explains, at each frequency that the samples can hold.
Reals Interference::tone_scores(const Matrix& line) const
{
    const Cube spectra = grid.cube({ grid.receive_antennas, 1, grid.fft_size });
    spectra.fill({});
    for (int at = 0; at < line.columns; at++)
        spectra.row(at / grid.active)[grid.bins[at % grid.active]] = single(line.values[at] / sqrt(grid.active));
    const Cube samples = spectra_of(grid, spectra, grid.fft_size, Turn::inverse);
    Reals scores = summed_powers(spectra_of(grid, samples, tables.tone_energies.size(), Turn::forward));
    for (size_t i = 0; i < scores.size(); i++)
        scores[i] /= tables.tone_energies[i];
    return scores;
}

bool Interference::find_tail(const Cube& view)
{
    const int left = tables.tails.rows - tails;
    if (!left)
        return false;
    const int step = std::max(grid.symbols / tail_symbols, 1), taken = (grid.symbols + step - 1) / step;
    const Cube some = grid.cube({ grid.active, 1, view.planes * taken });
    for (int plane = 0; plane < view.planes; plane++)
        for (int k = 0; k < grid.active; k++)
            for (int i = 0; i < taken; i++)
                some.row(k)[plane * taken + i] =
                    single(exact(view.row(plane, k)[i * step]) * tables.response[plane][k]);
    const Weights flat{ Floats(some.symbols, 1), { 1 } };
    const auto powers_in = [&](const Matrix& rows) {
        const Cube amounts = mixed(grid, rows.adjoint(), some);
        Reals powers;
        for (int index = tails; index < rows.rows; index++)
            powers.push_back(energy_in(amounts.part(index), flat));
        return powers;
    };
    const Reals first = powers_in(tables.tails);
    const double least = sum_of(powers_in(tables.later)) / left * (loud_tail + 6 / sqrt(some.symbols));
    if (!(first[0] > least || (left > 1 && first[1] > least)))
        return false;
    int last = left - 1;
    while (!(first[last] > least))
        last--;
    tails += std::min(last + 2, left);
    make_patterns();
    return true;
}

// Each tone's over the subcarriers, and its slope, for drift and modulation; then the tail's.
void Interference::make_patterns()
{
    const int count = tones.size(), size = grid.fft_size;
    const Cube waves = grid.cube({ 2 * count, 1, size });
    for (int tone = 0; tone < count; tone++) {
        const Series wave = steering(2 * pi * tones[tone] / size, size);
        for (int i = 0; i < size; i++)
            waves.row(tone)[i] = single(wave[i]), waves.row(count + tone)[i] = single(wave[i] * centred(i, size));
    }
    const Cube spectra = spectra_of(grid, waves, size, Turn::forward);
    patterns.assign(grid.receive_antennas, Matrix(2 * count + tails, grid.active));
    for (int antenna = 0; antenna < grid.receive_antennas; antenna++) {
        for (int row = 0; row < 2 * count + tails; row++)
            for (int k = 0; k < grid.active; k++)
                patterns[antenna][row][k] =
                    (row < 2 * count ? exact(spectra.row(row)[grid.bins[k]]) : tables.tails[row - 2 * count][k]) /
                    tables.response[antenna][k];
        orthonormalise(patterns[antenna]);
    }
}

bool Interference::cancel(const Cube& view)
{
    const double floor = floor_of(spread(view, cpi.trust).by_subcarrier);
    double change = 0;
    for (int antenna = 0; antenna < view.planes; antenna++) {
        const Cube amounts = mixed(grid, patterns[antenna].adjoint(), view.part(antenna).rows());
        const Cube rows = cpi.residual.part(antenna).rows();
        mix(patterns[antenna], -1, amounts, rows, rows);
        change += energy_in(amounts, { cpi.trust.time, { 1 } });
    }
    return change > 0.1 * floor;
}

} // namespace isac::radar
