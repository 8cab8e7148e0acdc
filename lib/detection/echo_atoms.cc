#include "echo_atoms.h"

#include "radar/products.h"
#include "radar/transforms.h"

namespace isac::radar {
namespace {

constexpr int ringing_samples = 8;
constexpr double still_cells = 0.1;
constexpr double edges_snr = 3e5;
constexpr double late_fade_snr = 30; // past the prefix the whole fade is in the window, with up to a tenth of the echo
constexpr double spread_over_noise = 10; // an error with this much energy, spread over many cells, shows in none

int symbols_late(const Grid& grid, double delay) { return std::max(whole(delay), 0) / grid.period; }
bool is_fading(const Grid& grid, double delay) { return grid.fade > 0 && grid.fade > grid.prefix - delay; }

// A symbol's weight in the transmitter's window, this long after its prefix began.
double rise_at(const Grid& grid, double time)
{
    const auto at = [&](int sample) { return sample < 0 ? 0 : sample < grid.fade ? grid.rise[sample] : 1; };
    const int before = std::floor(time);
    return at(before) + (time - before) * (at(before + 1) - at(before));
}

int count_planes(const Grid& grid, Seed seed)
{
    const int late = symbols_late(grid, seed.position.delay);
    const double delay = seed.position.delay - late * grid.period;
    const int lag = whole(delay);
    const bool fading = is_fading(grid, delay);
    const bool near_edge = std::min(lag, grid.prefix - lag) < ringing_samples && std::abs(delay - lag) > 1e-3;
    const bool edges = seed.snr > (fading && lag > grid.prefix ? late_fade_snr : edges_snr) && (near_edge || fading);
    const double within_symbol = std::pow(seed.position.doppler * grid.fft_size / grid.period, 2) / 12; // of its energy
    return plain_planes + edges + (edges || late || lag > grid.prefix || within_symbol > spread_over_noise / seed.snr);
}

// A row for each time: each symbol less the one before, as if both went on, that long after its prefix began.
Cube steps_at(const Grid& grid, const Cube& beam, const Reals& times)
{
    Matrix beginning(grid.active, times.size()), going_on = beginning;
    for (size_t i = 0; i < times.size(); i++) {
        const Series now = grid.delayed(grid.prefix - times[i]), before = grid.delayed(-times[i]);
        for (int k = 0; k < grid.active; k++)
            beginning[k][i] = now[k], going_on[k][i] = before[k];
    }
    const Cube steps = mixed(grid, beginning, beam.rows());
    mix(going_on, -1, grid.later(beam, 1).rows(), steps, steps);
    for (int i = 0; i < steps.planes; i++)
        steps.row(i)[0] = {};
    return steps;
}

// What the transmitter's window, which spreads the step from one symbol to the next, adds to the FFT windows.
void make_fade(const Grid& grid, const Cube& beam, double delay, const Cube& out)
{
    Reals times;
    Matrix analysis(0, grid.active);
    for (int sample = 0; sample < grid.fft_size; sample++) {
        const double time = sample + grid.prefix - delay;
        if (const double error = rise_at(grid, time) - (sample + grid.prefix >= whole(delay))) {
            times.push_back(time), analysis.rows++;
            for (const Number phase : grid.delayed(sample))
                analysis.values.push_back(phase * (error / grid.fft_size));
        }
    }
    mix(analysis, 1, steps_at(grid, beam, times), {}, out.rows());
}

// Without that window, a fractional delay makes the step ring into the FFT windows on both sides of it.
void make_ringing(const Grid& grid, const Cube& beam, double delay, const Cube& out)
{
    Reals near(2 * ringing_samples);
    std::iota(near.begin(), near.end(), -ringing_samples);
    const Cube jumps = steps_at(grid, beam, near), errors = grid.cube({ jumps.planes, 1, grid.fft_size });
    const double sine = std::sin(pi * delay) / pi;
    for (const bool is_after : { true, false }) {
        for (int i = 0; i < jumps.planes; i++) {
            // The tail alternates in sign, so half of the last term stands for all that follow.
            const double weight = (i == 0 || i + 1 == jumps.planes ? .5 : 1) / grid.fft_size;
            for (int sample = 0; sample < grid.fft_size; sample++) {
                const int place = sample + (is_after ? grid.prefix : -grid.fft_size), apart = place - near[i];
                const int across = (near[i] >= 0) - (place >= whole(delay));
                const double sinc = across ? (apart % 2 ? sine : -sine) / (apart - delay) : 0;
                errors.row(i)[sample] = { float(across * sinc * weight), 0 };
            }
        }
        const Cube spectra = spectra_of(grid, errors, grid.fft_size, Turn::forward);
        Matrix analysis(jumps.planes, grid.active);
        for (int i = 0; i < jumps.planes; i++)
            for (int k = 0; k < grid.active; k++)
                analysis[i][k] = exact(spectra.row(i)[grid.bins[k]]);
        mix(analysis, 1, grid.later(jumps, is_after ? 0 : -1), is_after ? Cube{} : out.rows(), out.rows());
    }
}

void make_edges(const Grid& grid, const Cube& sent, const Atoms& atoms)
{
    const int late = symbols_late(grid, atoms.position.delay);
    const double delay = atoms.position.delay - late * grid.period;
    const Cube still = grid.cube(1),
               beam = mixed(grid, Matrix::column(steering(atoms.position.spatial_frequency, sent.planes)), sent);
    (is_fading(grid, delay) ? make_fade : make_ringing)(grid, beam, delay, still);
    scale(grid.later(still, late), grid.row_of(grid.turning(atoms.position.doppler)), {},
          atoms.planes.part(made_planes));
}

// The background takes that part of far clutter, so its atoms keep only the rest.
void leave_own_symbol(const Grid& grid, const Cube& sent, const Atoms& atoms)
{
    const auto [spatial_frequency, doppler, delay] = atoms.position;
    double shares[] = { 0, std::clamp(double(grid.period - whole(delay)) / grid.fft_size, 0., 1.) };
    if (atoms.planes.planes > made_planes && is_fading(grid, delay)) { // which may be all that there is
        mix(Matrix::identity(1), 1, atoms.planes.part(made_planes), atoms.planes.part(0), atoms.planes.part(0));
        for (int sample = grid.prefix; sample < grid.period; sample++)
            shares[0] += rise_at(grid, sample - delay) / grid.fft_size;
    } else {
        shares[0] = shares[1];
    }
    const Series departure = steering(spatial_frequency, sent.planes), phases = grid.delayed(delay);
    Matrix gains(grid.active, sent.planes, 2);
    for (int k = 0; k < grid.active; k++)
        for (int antenna = 0; antenna < sent.planes; antenna++) {
            gains(k, antenna, 0) = -shares[0] * phases[k] * departure[antenna];
            gains(k, antenna, 1) = -shares[1] * centred(antenna, sent.planes) * phases[k] * departure[antenna];
        }
    const Cube both = atoms.planes.part(0, 2);
    scale(mixed(grid, gains, sent), grid.row_of(grid.turning(doppler)), both, both);
}

} // namespace

std::vector<Atoms> echo_atoms(const Cpi& cpi, const std::vector<Seed>& seeds, const Cube& sent)
{
    const Grid& grid = cpi.grid;
    std::vector<Atoms> echoes;
    for (const Seed& seed : seeds) {
        const int count = count_planes(grid, is_far_clutter(cpi, seed.position) ? Seed{ seed.position } : seed);
        echoes.push_back({ seed.position, grid.cube(count), {}, {} });
    }
    make_atoms(grid, sent, cpi.weights, echoes);
    for (Atoms& atoms : echoes) {
        const bool has_edges = atoms.planes.planes > made_planes, is_clutter = is_far_clutter(cpi, atoms.position);
        if (has_edges)
            make_edges(grid, sent, atoms);
        if (is_clutter)
            leave_own_symbol(grid, sent, atoms);
        if (has_edges || is_clutter) {
            const Cube all = every_atom(grid, atoms.planes);
            atoms.gram = cpi.inner(all, all);
        }
    }
    return echoes;
}

Cube every_atom(const Grid& grid, const Cube& planes)
{
    const Cube all = grid.cube(planes.planes + 2);
    std::copy(planes.row(0), planes.row(2), all.row(0));
    std::copy(planes.row(2), planes.row(planes.planes), all.row(4));
    Series ramp(grid.symbols);
    for (int symbol = 0; symbol < grid.symbols; symbol++)
        ramp[symbol] = centred(symbol, grid.symbols);
    scale(planes.part(0), grid.row_of(ramp), {}, all.part(2));
    Matrix radians(grid.active, 1, 1);
    std::copy(grid.radians.begin(), grid.radians.end(), radians[0]);
    mix(radians, 1, planes.part(0), {}, all.part(3));
    return all;
}

bool is_far_clutter(const Cpi& cpi, Position position)
{
    return cpi.clutter && std::abs(wrapped(position.doppler)) <= still_cells * cpi.grid.cells.doppler &&
           position.delay > cpi.grid.prefix - cpi.grid.fade;
}

} // namespace isac::radar
