#include "self_interference.h"

#include "coupling.h"
#include "radar/map.h"
#include "radar/products.h"

namespace isac::radar {
namespace {

constexpr double least_snr = 3; // in one symbol and chain, over all else that is heard
constexpr int least_symbols = 8;
constexpr int check_every = 4, retry_after = 16, paths_every = 64; // CPIs
constexpr int rounds = 4;
constexpr double lag_radians = 0.05;

// No slip or retune cuts the CPI.
bool is_whole(const Match& match, const Floats& heard)
{
    Reals left;
    for (int symbol = 0; symbol < match.shape.symbols; symbol++) {
        if (!heard[symbol])
            continue;
        double& sum = left.emplace_back();
        for (size_t at = symbol; at < match.products.size(); at += match.shape.symbols)
            sum += match.heard(at) - norm(match.product(at)) / (match.known(at) + 1e-30);
    }
    return sum_of(left) < 10 * left.size() * ranked(left, left.size() / 10);
}

} // namespace

SelfInterference::SelfInterference(const Grid& grid, Background& background)
    : grid(grid), background(background), model(grid.cube(grid.receive_antennas)),
      follower(grid.receive_antennas, grid.fft_size, grid.period, grid.bins, grid.windows.time),
      spectra(grid.windows.time)
{
}

void SelfInterference::forget()
{
    background.forget();
    wait = hidden_wait = backoff = 0, last_energy = 0;
}

std::optional<Steadying> SelfInterference::follow(const Cube& echo, const Floats& heard_now, double offset_now)
{
    background.complete(echo);
    wait = std::max(wait - 1, 0), hidden_wait = std::max(hidden_wait - 1, 0), heard = heard_now, offset = offset_now;
    if (!is_locked)
        return {};
    const Series& paths = background.channel.values;
    if (std::any_of(paths.begin(), paths.end(), [](Number each) { return each != 0.; })) {
        const Follower::Fit fit = follower.measure(predict(linear).data, echo.data);
        if (rest > much || (fit.rest < std::max(0.01, 4 * rest) && !fit.has_lost_a_chain)) {
            rest = fit.rest;
            return with_paths(steady(echo));
        }
    }
    Reals dopplers = turning(echo);
    dopplers.insert(dopplers.begin(), tuning);
    const double before = rest;
    std::optional<Steadying> steadying = lock(echo, dopplers);
    rest = std::min(rest, 4 * before); // a retune in mid-CPI spoils the next one's background too
    return steadying;
}

Reals SelfInterference::suspects(const ClutterFilter& clutter, const Cube& residual, double energy)
{
    const bool is_new = !(0.5 * last_energy < energy && energy < 2 * last_energy);
    if (is_new)
        wait = 0;
    else if (wait > 0 || clutter.is_steady)
        return {};
    last_energy = energy;
    if (!(clutter.share > much))
        return is_new ? turning(residual) : Reals();
    const bool is_still = has_moved(residual);
    Reals dopplers = is_still || clutter.share < 0.5 ? turning(residual) : Reals();
    dopplers.insert(dopplers.begin(), is_still, 0.);
    return dopplers;
}

bool SelfInterference::learn(ClutterFilter& clutter, const Cube& slow,
                             const std::vector<std::function<void(const Cube&)>>& beside)
{
    Cube still{};
    if (!is_locked && hidden_wait <= 0 && clutter.share > 1e-4) {
        hidden_wait = check_every * (clutter.is_steady ? 4 : 1);
        if (has_moved(background.is_known() ? slow : clutter.moving_part(slow)))
            hidden_wait = retry_after, still = clutter.with_background(slow);
    }
    if (is_locked && !follows_paths && (hidden_wait <= 0 || beside.size() > 3)) {
        hidden_wait = clutter.is_steady ? paths_every : check_every;
        const Cube cube = grid.copy(slow);
        for (const auto& add_to : beside)
            add_to(cube);
        if (grid.antennas > 1 && PathGains(grid, linear, background.sent()).are_needed(clutter.moving_part(cube))) {
            follows_paths = true;
            forget();
            return true;
        }
    }
    clutter.learn(slow);
    if (is_locked)
        linear = background.linear(background.evidence);
    else if (still && lock(still, { 0. }, 1))
        return rest = 1, true;
    return false;
}

// Whether the background's gain has changed since it was learnt, or changes within `residual`.
bool SelfInterference::has_moved(const Cube& residual)
{
    const int symbols = grid.symbols, antennas = grid.receive_antennas;
    if (symbols < least_symbols || heard != grid.flat.time)
        return false;
    const Match match(predict(background.direct()), residual);
    std::vector<Series> series(antennas + 1, Series(symbols)); // the last is of all antennas
    Reals known(antennas + 1), noises(antennas + 1);
    for (int antenna = 0; antenna < antennas; antenna++) {
        noises[antenna] = match.noise(antenna), noises.back() = std::max(noises.back(), noises[antenna]);
        for (int symbol = 0, at = antenna * symbols; symbol < symbols; symbol++, at++)
            for (const int row : { antenna, antennas })
                series[row][symbol] += match.product(at), known[row] += (match.known(at) + 1e-30) / symbols;
    }
    if (!(noises.back() < known.back()))
        return false;
    const double lag =
        std::accumulate(series.back().begin(), series.back().end(), Number()).imag() / symbols / known.back();
    if (lag * lag > std::max(lag_radians * lag_radians, 10 * noises.back() / known.back() / symbols))
        return true;
    for (int row = 0; row <= antennas; row++) {
        for (Number& value : series[row])
            value /= known[row];
        if (spectra.is_modulated(series[row], noises[row] / known[row]))
            return true;
    }
    return false;
}

std::optional<Steadying> SelfInterference::lock(const Cube& echo, const Reals& dopplers, double most_rest)
{
    std::optional<Match> match;
    is_locked = std::any_of(dopplers.begin(), dopplers.end(), [&](double doppler) {
        return (match = acquire(echo, doppler)) && match->rest() < most_rest;
    });
    wait = backoff = is_locked ? 0 : std::min(2 * backoff + 1, retry_after);
    if (!is_locked)
        return {};
    rest = match->rest();
    background.add_receiver_rows();
    background.complete(echo);
    follower.measure(model.data, echo.data);
    const Steadying steadying = steady(echo);
    const Cube rows = background.rows();
    const Floats window = times(grid.windows.time, heard);
    const Matrix gram = inner_by_subcarrier(rows, rows, window);
    const LeastSquares squares(gram);
    const auto fit = [&](const Cube& left) {
        background.channel += squares.solve(inner_by_subcarrier(rows, left, window));
        predict(linear = background.linear(gram));
    };
    fit(echo);
    const Cube left = less_mixed(grid, echo, background.channel, rows);
    Follower trial = follower;
    Steadying(trial, model).begin(left);
    fit(left); // now without what phase does within the symbols
    return with_paths(steadying);
}

// Fits a channel and its gain in each symbol, in turn. Nothing unless that is self-interference.
std::optional<Match> SelfInterference::acquire(const Cube& echo, double doppler)
{
    const Cube sent = background.sent(), steadied = grid.cube(echo);
    const Floats window = times(grid.windows.time, heard);
    const Matrix gram = inner_by_subcarrier(sent, sent, window);
    const LeastSquares squares(gram);
    Series gains = grid.turning(tuning = doppler);
    Matrix channel;
    std::optional<Match> match;
    for (int round = 0; round < rounds && !(match && match->rest() > much); round++) { // else it could end on a target
        const double mean_power = dot(gains.data(), gains.data(), grid.symbols).real() / grid.symbols + 1e-30;
        for (Number& gain : gains)
            gain = conj(gain) / mean_power;
        scale(echo, grid.row_of(gains), {}, steadied);
        channel = squares.solve(inner_by_subcarrier(sent, steadied, window));
        match.emplace(predict(channel), echo);
        for (int symbol = 0; symbol < grid.symbols; symbol++) {
            Number product;
            double known = 1e-30;
            for (size_t at = symbol; at < match->products.size(); at += grid.symbols)
                product += match->product(at), known += match->known(at);
            gains[symbol] = product / known;
        }
    }
    const double left = match->rest();
    const bool is_heard = (1 - left) * grid.active > least_snr * left;
    if (is_heard && (left < 0.01 || is_whole(*match, heard)) && is_coupling(grid, channel, gram, offset))
        return match;
    return {};
}

// By the follower's last `measure`.
Steadying SelfInterference::steady(const Cube& echo)
{
    follower.steady(echo.data, tuning, hears_late_echo);
    for (const Cube& added : { background.receiver_images(), background.receiver_constant() })
        if (added.planes)
            follower.steady_too(added.data, added.planes);
    return { follower, model };
}

Steadying SelfInterference::with_paths(Steadying steadying) const
{
    if (follows_paths)
        steadying.paths.emplace(grid, linear, background.sent());
    return steadying;
}

const Cube& SelfInterference::predict(const Matrix& channel)
{
    mix(channel, 1, background.sent(), {}, model);
    return model;
}

// The Doppler of a strong return near zero range, if there is one.
Reals SelfInterference::turning(const Cube& cube) const
{
    const int symbols = grid.symbols;
    if (symbols < least_symbols)
        return {};
    const Powers powers = map_powers(grid, background.sent(), cube, grid.windows, Floats(grid.beams.size(), 1));
    Floats near(symbols);
    for (int column = 0; column < grid.ranges; column++) {
        const double delay = wrapped(double(column) * grid.fft_size / grid.ranges - offset, grid.fft_size);
        for (int row = 0; row < symbols && std::abs(delay) < coupling_cells * grid.cells.delay; row++)
            near[row] = std::max(near[row], powers.peaks(row)[column]);
    }
    const int best = greatest(near);
    if (!(near[best] > std::max(0.1 * powers.most(), 100 * median_of(near))))
        return {};
    const auto level = [&](int step) { return std::log(near[modulo(best + step, symbols)] + 1e-30); };
    return { wrapped((best + vertex(level(-1), level(0), level(1))) * grid.cells.doppler) };
}

} // namespace isac::radar
