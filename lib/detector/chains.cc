#include "chains.h"

#include "detection/peaks.h"
#include "radar/products.h"

namespace isac::radar {
namespace {

constexpr double muted = 1e-5;        // a dead chain's scale: too little for a map, and enough to hear it come back
constexpr double dead = 0.05;         // of the others' amplitude
constexpr double least_change = 0.15; // of a gain; less is left to calibration
constexpr double uneven_noise = 2;
constexpr double sigmas = 4;
constexpr double fast_radians = 0.35; // in an FFT window
constexpr double least_snr = 50;
constexpr int review_every = 64, doubt_every = 4; // CPIs

Cube with(const Grid& grid, const Cube& cube, const Echoes& echoes)
{
    const Cube whole_cube = grid.copy(cube);
    for (const Echo* echo : echoes)
        echo->add_to(whole_cube);
    return whole_cube;
}

Reals energies(const Cpi& cpi, const Cube& cube)
{
    Reals each;
    for (int plane = 0; plane < cube.planes; plane++)
        each.push_back(energy_in(cube.part(plane), cpi.weights));
    return each;
}

bool are_ones(const Reals& gains) { return gains == Reals(gains.size(), 1); }
bool is_even(const Reals& levels, double ratio) { return most_of(levels) <= ratio * least_of(levels); }

bool have_same_dead(const Reals& one, const Reals& other)
{
    return std::equal(one.begin(), one.end(), other.begin(), [](double a, double b) { return !a == !b; });
}

Reals live_ones(const Reals& values, const Reals& gains)
{
    Reals live;
    for (size_t i = 0; i < values.size(); i++)
        if (gains[i])
            live.push_back(values[i]);
    return live;
}

// Each chain's gain against the usual one's, from what was `heard` through `scales`, ± `errors`.
Reals judge(Reals believed, Reals heard, Reals errors, const Reals& scales)
{
    Reals clear;
    for (size_t i = 0; i < heard.size(); i++)
        if ((heard[i] /= scales[i]) > sigmas * (errors[i] /= scales[i]))
            clear.push_back(heard[i]);
    if (clear.empty())
        return believed;
    const double half = most_of(clear) / 2;
    clear.erase(std::remove_if(clear.begin(), clear.end(), [=](double each) { return each < half; }), clear.end());
    const double usual = ranked(clear, clear.size() / 2);
    const int like = std::find(heard.begin(), heard.end(), usual) - heard.begin();
    for (size_t i = 0; i < heard.size(); i++) {
        const double gain = heard[i] / usual, doubt = sigmas * std::hypot(errors[i], errors[like] * gain) / usual;
        if (!(std::abs(gain - believed[i]) > std::max(doubt, least_change * (believed[i] == 1 ? 1 : believed[i] / 3))))
            continue;
        const bool is_dead = gain < std::max(0.75 * doubt, dead / std::max(scales[i] / scales[like], 1.));
        believed[i] = is_dead ? 0 : std::abs(gain - 1) < std::max(0.75 * doubt, least_change) ? 1 : gain;
    }
    return believed;
}

} // namespace

Chains::Chains(Grid& grid)
    : transmit(grid.antennas, 1), receive(grid.receive_antennas, 1), grid(grid), whitening(receive)
{
    settle();
}

void Chains::settle()
{
    transmit_scales = transmit, receive_scales = whitening;
    for (double& scale : transmit_scales)
        scale = std::max(scale, muted);
    for (size_t i = 0; i < receive.size(); i++)
        receive_scales[i] *= receive[i] ? 1 : muted;
    grid.weigh_receivers(times(receive, whitening));
    last_noise = 0; // so that the next CPI is reviewed
}

bool Chains::review(Cpi& cpi, Cube view, const Echoes& echoes, double noise)
{
    const Echo* const strongest = echoes.empty() ? nullptr : strongest_first(echoes)[0];
    const auto within = [&](double range_cells) {
        return those(echoes, [&](const Echo* each) {
            const Position apart = grid.apart(each->position, strongest->position);
            return apart.doppler < 1 && apart.delay < range_cells;
        });
    };
    const bool is_clear = strongest && strongest->strength > least_snr * noise;
    const size_t parts = is_clear ? within(1).size() + strongest->is_any_path() : 0;
    const bool is_due = ++since > (parts > 1 || (parts && !is_trusted) ? doubt_every : review_every);
    if (!is_due && !(parts > 1 && !had_parts) && 0.5 < last_noise / noise && last_noise / noise < 2)
        return false;
    since = 0, last_noise = noise, had_parts = parts > 1;
    if (cpi.notch) // a fault can pass for a crowd
        view = cpi.unnotched_part(cpi.residual);
    const Reals received = receive, whitened = whitening;
    const double cell_noise = whiten(cpi, view, echoes);
    bool changed = receive != received || whitening != whitened;
    if (parts) { // what a fault spreads along the target's velocity may be among the echoes, or they may be real
        const Echoes near = within(near_cells), along = within(HUGE_VAL);
        changed |= hear(cpi, *strongest, near, cell_noise) ||
                   (along.size() > near.size() && hear(cpi, *strongest, along, cell_noise));
    }
    is_trusted = parts && are_ones(receive) && are_ones(transmit) && are_ones(whitening);
    if (changed)
        settle();
    return changed;
}

// Returns the noise that a cell will now have. It also finds a chain that gives only zeros, and gives a dead one that
// grows loud a new trial.
double Chains::whiten(const Cpi& cpi, const Cube& view, const Echoes& echoes)
{
    const size_t count = receive.size();
    Reals levels = energies(cpi, view);
    if (!echoes.empty() && !is_even(levels, sqrt(uneven_noise))) {
        const Reals whole_levels = energies(cpi, with(grid, view, echoes)); // a chain may have lost what it never heard
        for (size_t i = 0; i < count; i++)
            levels[i] = whole_levels[i] > 1e-10 * levels[i] ? std::min(levels[i], whole_levels[i]) : 0;
    }
    const bool is_any_heard = sum_of(live_ones(levels, receive)) > 0;
    for (size_t i = 0; i < count; i++) {
        receive[i] *= !is_any_heard || levels[i] > 0;
        levels[i] = levels[i] / std::pow(receive_scales[i], 2) + 1e-6 * cpi.energy + 1e-30; // under that it is no noise
    }
    const Reals live = receive, whitened = times(times(levels, whitening), whitening);
    const double loudest = most_of(live_ones(whitened, live));
    for (size_t i = 0; i < count; i++)
        if (!live[i] && whitened[i] > uneven_noise * uneven_noise * loudest)
            receive[i] = 1;
    if (is_even(levels, sqrt(uneven_noise))) {
        whitening.assign(count, 1);
    } else if (!is_even(whitened, uneven_noise)) {
        const Reals heard = live_ones(levels, live);
        for (size_t i = 0; i < count; i++)
            whitening[i] = sqrt(ranked(heard, (heard.size() - 1) / 2) / levels[i]);
    }
    return most_of(live_ones(times(times(levels, whitening), whitening), live)) /
           (sum_of(cpi.weights.time) * sum_of(cpi.weights.band));
}

// From the path between each pair of antennas, at one range and velocity. `noise` is one cell's.
bool Chains::hear(Cpi& cpi, const Echo& strongest, const Echoes& parts, double noise)
{
    const auto [spatial_frequency, doppler, delay] = strongest.position;
    const int antennas = grid.antennas, receivers = grid.receive_antennas;
    // As if no chain were muted, and no gain were known.
    Matrix pairs = cpi.pairs(cpi.sent, cpi.unnotched_part(with(grid, cpi.residual, parts)), doppler, delay);
    Matrix covariance = cpi.inner(cpi.sent, cpi.sent);
    for (int a = 0; a < antennas; a++) {
        for (int r = 0; r < receivers; r++)
            pairs[a][r] /= transmit_scales[a] * receive_scales[r] / whitening[r];
        for (int b = 0; b < antennas; b++)
            covariance[a][b] /= transmit_scales[a] * transmit_scales[b];
        covariance[a][a] += 1e-5 * covariance[a][a].real() + 1e-30;
    }
    const Matrix inverse = Cholesky(covariance).solve(Matrix::identity(antennas)), gains = inverse * pairs;
    const auto [strengths, arrivals] = eigenpairs(pairs.adjoint() * gains);
    const double energy = sum_of(strengths);
    noise *=
        energy_of(cpi.weights.time) / sum_of(cpi.weights.time) * energy_of(cpi.weights.band) / sum_of(cpi.weights.band);
    noise += 1e-5 * energy;

    Reals sizes(receivers), errors(receivers, sqrt(noise / strengths[0]));
    std::transform(arrivals[0], arrivals[1], sizes.begin(), [](Number each) { return std::abs(each); });
    const Reals receiving = judge(receive, sizes, errors, whitening);
    Reals sending = transmit;
    // A late or a very fast echo is not quite what was sent, and a background bends a slow one.
    const double rate = std::abs(wrapped(doppler));
    const bool is_bent = delay > grid.prefix || rate * grid.fft_size / grid.period > fast_radians ||
                         (cpi.clutter && rate < 2 * grid.cells.doppler);
    if (!is_bent) {
        const Matrix leaving = gains * Matrix::column(Series(arrivals[0], arrivals[1]));
        sizes.resize(antennas), errors.resize(antennas);
        for (int a = 0; a < antennas; a++)
            sizes[a] = std::abs(leaving[a][0]), errors[a] = sqrt(noise * inverse[a][a].real());
        sending = judge(transmit, sizes, errors, Reals(antennas, 1));
    }
    if (receiving == receive && sending == transmit)
        return false;

    // Two targets in one cell make the antennas unequal too, but no gains make those one plane wave.
    const double explained =
        is_bent ? strengths[0] : grid.plane_wave(pairs, covariance, sending, times(receiving, whitening));
    const bool is_drastic = !have_same_dead(receiving, receive) || !have_same_dead(sending, transmit);
    const double share = are_ones(receiving) && are_ones(sending) ? 1 : is_drastic ? 0.05 : 1e-3;
    if (energy - explained > share * energy + noise * (antennas * receivers + sigmas * sqrt(antennas * receivers)))
        return false;
    if (receiving == receive) // else the echoes were too ill-fitted to judge the other side by
        transmit = sending;
    receive = receiving;
    return true;
}

} // namespace isac::radar
