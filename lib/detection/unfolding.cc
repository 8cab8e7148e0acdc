#include "unfolding.h"

#include "radar/products.h"
#include "radar/transforms.h"

#include <set>

namespace isac::radar {
namespace {

constexpr double farther_margin = 1.25; // a farther range must explain this much more of the echo
constexpr int delays_per_cell = 4, beams_per_cell = 4;
constexpr double harmful_snr = 1e5; // a weaker path at the prefix's end leaves less than the noise
constexpr double dominant = 0.1;    // beside a second path this strong, what all leave is cancelled at once, as a tail
constexpr size_t most_paths = 3;

std::set<int> lags_for(const Grid& grid, int lag, bool is_late)
{
    const int size = grid.fft_size, period = grid.period;
    std::set<int> lags;
    if (is_late) {
        for (lag = modulo(lag, size); lag < (reach_symbols + 1) * period; lag += size)
            lags.insert(lag);
        return lags;
    }
    // The window holds parts of two symbols, and the radar reference in either can make the peak.
    for (const int shift : { 0, period })
        for (int within = modulo(lag + shift, size); within < period; within += size)
            for (int late = 0; late < reach_symbols; late++)
                lags.insert(within + late * period);
    return lags;
}

// The background less its strongest path, if that is early. A null subcarrier spreads sidelobes over every delay, and
// those of self-interference would pull the peaks of far clutter aside.
Matrix far_paths(const Cpi& cpi)
{
    const Grid& grid = cpi.grid;
    const double strongest = cpi.clutter->background.delay;
    Matrix channel = cpi.clutter->channel(), near(3, grid.active);
    if (strongest + 3 * grid.cells.delay > grid.prefix - grid.fade)
        return channel;
    for (int row = 0; row < near.rows; row++) {
        const Series phases = grid.delayed(strongest + (row - 1) * grid.cells.delay / 2);
        for (int k = 0; k < grid.active; k++)
            near[row][k] = phases[k] * sqrt(double(cpi.weights.band[k]));
    }
    orthonormalise(near);
    for (int row = 0; row < near.rows; row++) {
        Series probe(grid.active);
        for (int k = 0; k < grid.active; k++)
            probe[k] = conj(near[row][k]) * sqrt(double(cpi.weights.band[k]));
        const Matrix amounts = channel.summed(probe);
        for (int k = 0; k < grid.active; k++)
            add_multiple(&channel(k, 0, 0), amounts[0], -near[row][k] / sqrt(cpi.weights.band[k] + 1e-30),
                         amounts.values.size());
    }
    return channel;
}

// The one that explains most of `view`.
std::optional<Placed> strongest_of(const Cpi& cpi, const Cube& view, const std::vector<Position>& places)
{
    std::vector<Seed> seeds;
    for (const Position& place : places)
        if (is_far_clutter(cpi, place))
            seeds.push_back({ place, 1 });
    std::optional<Placed> best;
    double most = -1;
    for (const Atoms& atoms : echo_atoms(cpi, seeds, cpi.sent)) {
        const Cube heard = cpi.heard_from(atoms.position.spatial_frequency, view);
        const double matched = norm(cpi.inner(atoms.planes.part(0), heard)[0][0]), energy = atoms.gram[0][0].real();
        if (matched / (energy + 1e-30) > most)
            most = matched / (energy + 1e-30),
            best = { atoms.position, matched / cpi.noise_gain_of(atoms.position, energy) };
    }
    return best;
}

} // namespace

Position unfold(const Cpi& cpi, const Cube& cube, Position position, bool is_late)
{
    const Grid& grid = cpi.grid;
    const int size = grid.fft_size, period = grid.period, symbols = grid.symbols, lag = whole(position.delay);
    const std::set<int> lags = lags_for(grid, lag, is_late);

    // What was sent, as a stream with prefixes. Before the CPI, the first symbol repeats for want of better.
    constexpr int lead = reach_symbols + 1;
    const Cube stream = grid.cube({ lead + symbols, 1, period }), windows = grid.cube({ symbols, 1, size });
    const Cube beam = cpi.sent_toward(position.spatial_frequency);
    modulate(grid, turned(grid, beam, grid.delayed(position.delay - lag), Series(symbols, 1)),
             stream.row(lead) + grid.prefix, period);
    for (int symbol = lead; symbol < lead + symbols; symbol++)
        std::copy_n(stream.row(symbol) + size, grid.prefix, stream.row(symbol));
    for (int symbol = 0; symbol < lead; symbol++)
        std::copy_n(stream.row(lead), period, stream.row(symbol));
    const Series band(cpi.weights.band.begin(), cpi.weights.band.end());
    const Series time = times(grid.turning(-position.doppler), cpi.weights.time);
    modulate(grid, turned(grid, cpi.heard_from(position.spatial_frequency, cube), band, time), windows.data, size);

    // An echo that is `early` is taken as a cyclic shift: the windows' last samples pair with their symbol's first.
    const auto score_at = [&](int delay, int early) {
        Number sum;
        for (int symbol = 0; symbol < symbols; symbol++) {
            const Scalar* const sent = stream.row(lead + symbol) + grid.prefix - delay;
            sum += dot(windows.row(symbol), sent, size - early);
            sum += early ? dot(windows.row(symbol) + size - early, sent - early, early) : 0;
        }
        return norm(sum);
    };
    int best = modulo(lag + 2 * grid.oversampling, size) - 2 * grid.oversampling;
    double most = best > grid.prefix ? 0 : score_at(best, std::clamp(-best, 0, size)); // else it is among the lags
    for (const int each : lags)
        if (const double score = score_at(each, 0); score > farther_margin * most)
            best = each, most = score;
    position.delay += best - lag;
    return position;
}

Position unfold_clutter(const Cpi& cpi, const Cube& view, Position position)
{
    std::vector<Position> places;
    for (double delay = position.delay; delay < (reach_symbols + 1) * cpi.grid.period; delay += cpi.grid.fft_size)
        places.push_back({ position.spatial_frequency, 0, delay });
    return strongest_of(cpi, view, places).value_or(Placed{ position, 0 }).position;
}

std::optional<Placed> clutter_at_the_prefix_end(const Cpi& cpi, const Cube& view, double noise)
{
    const Grid& grid = cpi.grid;
    const Matrix channel = far_paths(cpi);
    const double step = grid.cells.delay / delays_per_cell, aperture = 2 * pi / grid.cells.spatial_frequency;
    const double unit = sum_of(cpi.weights.band) * grid.antennas * grid.receive_antennas;
    const Reals directions = grid.directions(2 * whole(beams_per_cell * aperture / 2) + 1);
    Matrix beams(grid.antennas * grid.receive_antennas, directions.size());
    Reals lit;
    for (const double direction : directions) {
        const Series out = grid.departure(-direction), back = grid.beam(-direction);
        for (int pair = 0; pair < beams.rows; pair++)
            beams[pair][lit.size()] = out[pair / back.size()] * back[pair % back.size()] / unit;
        lit.push_back(std::pow(grid.receive_antennas * cpi.illumination(direction), 2) / cpi.noise_gain(direction));
    }
    struct Path {
        Position position;
        double gain, snr;
    };
    std::vector<Path> profile, peaks;
    double most = 0;
    for (double delay = grid.prefix - grid.fade - step; delay < grid.prefix + grid.fade / 2. + 2 * step - 1e-9;
         delay += step) {
        Matrix paths = channel.summed(times(grid.delayed(-delay), cpi.weights.band));
        paths.rows = 1, paths.columns = beams.rows;
        Reals gains;
        for (const Number gain : (paths * beams).values)
            gains.push_back(norm(gain));
        const int beam = greatest(gains);
        profile.push_back({ { directions[beam], 0, delay }, gains[beam], gains[beam] * lit[beam] / noise });
        most = std::max(most, gains[beam]);
    }
    for (size_t i = 1; i + 1 < profile.size(); i++)
        if (profile[i].gain > profile[i - 1].gain && profile[i].gain >= profile[i + 1].gain)
            peaks.push_back(profile[i]);
    std::stable_sort(peaks.begin(), peaks.end(), [](const Path& a, const Path& b) { return a.gain > b.gain; });
    if (peaks.size() > 1 && peaks[1].gain > dominant * most && most * most_of(lit) < 30 * harmful_snr * noise)
        return {};
    std::vector<Position> places;
    for (size_t i = 0; i < std::min(peaks.size(), most_paths); i++)
        if (peaks[i].snr > harmful_snr)
            places.push_back(peaks[i].position);
    return strongest_of(cpi, view, places);
}

} // namespace isac::radar
