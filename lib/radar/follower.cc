// tests/support/reference/follower.py does the same in NumPy.
#include "follower.h"

#include <algorithm>
#include <utility>

namespace isac::radar {
namespace {

constexpr double dominant = 30;         // with this much more energy than all else, its gain needs no smoothing
constexpr double most_wander = 0.05;    // square radians in a symbol; the correction is a series in the phase
constexpr double settled = 3;           // times one cell's noise
constexpr double settled_within = 0.05; // of all the noise

double mean_power_of(const Series& series)
{
    double sum = 0;
    for (const Number value : series)
        sum += std::norm(value);
    return sum / series.size();
}

std::pair<double, double> least_and_most(const Series& series)
{
    const auto [least, most] =
        std::minmax_element(series.begin(), series.end(), [](Number a, Number b) { return norm(a) < norm(b); });
    return { std::abs(*least), std::abs(*most) };
}

Number lagged(const Series& series)
{
    Number sum;
    for (size_t i = 1; i < series.size(); i++)
        sum += series[i] * conj(series[i - 1]);
    return sum;
}

Number over(Number above, Number below) { return above * conj(below) / std::norm(below); } // the library's is slow

} // namespace

Follower::Follower(int antennas, int fft_size, int period, const std::vector<int32_t>& bins, std::vector<float> window)
    : shape{ antennas, int(bins.size()), int(window.size()) }, symbol_samples(period),
      transform(std::make_shared<Plan>(fft_size, bins.data(), bins.size())), spectra(std::move(window)),
      products(antennas * shape.symbols), energies(products.size())
{
}

// out = onto + cube × factor(oscillator's index, symbol).
template <class Factor>
void Follower::add(const Scalar* cube, const Scalar* onto, Scalar* out, int planes, Factor factor) const
{
    const int series = std::min(planes, oscillator_count());
    std::vector<Scalar> factors(series * shape.symbols);
    bool any = false;
    for (int index = 0; index < series; index++)
        for (int symbol = 0; symbol < shape.symbols; symbol++) {
            const Number value = factor(index, symbol);
            factors[index * shape.symbols + symbol] = { float(value.real()), float(value.imag()) };
            any |= std::norm(value) > 1e-24;
        }
    if (any || onto != out)
        scale({ planes, shape.subcarriers, shape.symbols }, cube, planes, factors.data(), series, onto, out);
}

Follower::Fit Follower::measure(const Scalar* model, const Scalar* echo)
{
    match(shape, model, echo, products.data(), energies.data());
    std::vector<double> known(shape.planes), heard(shape.planes);
    double explained = 0, total = 0;
    for (size_t i = 0; i < products.size(); i++) {
        explained += std::norm(Number(products[i].re, products[i].im)) / (energies[i].re + 1e-30);
        known[i / shape.symbols] += energies[i].re, heard[i / shape.symbols] += energies[i].im, total += energies[i].im;
    }
    Fit fit{ 1 - explained / (total + 1e-30), false };
    const double most = *std::max_element(known.begin(), known.end());
    for (int antenna = 0; antenna < shape.planes; antenna++)
        fit.has_lost_a_chain |= heard[antenna] < 0.01 * known[antenna] && known[antenna] > 0.01 * most;
    return fit;
}

// Sums the last match over the antennas of each oscillator.
void Follower::pool()
{
    const int symbols = shape.symbols, antennas = shape.planes / oscillator_count();
    double total = 0;
    for (int index = 0; index < oscillator_count(); index++) {
        Oscillator& each = oscillators[index];
        each.products.assign(symbols, 0), each.energy.assign(symbols, 0), each.heard = each.mean_energy = 0;
        for (int antenna = index * antennas; antenna < (index + 1) * antennas; antenna++)
            for (int symbol = 0, at = antenna * symbols; symbol < symbols; symbol++, at++) {
                each.products[symbol] += Number(products[at].re, products[at].im);
                each.energy[symbol] += energies[at].re, each.heard += energies[at].im;
                each.mean_energy += double(energies[at].re) / symbols;
            }
        total += each.mean_energy;
    }
    const double floor = 1e-9 * total / oscillator_count() + 1e-30;
    for (Oscillator& each : oscillators) {
        each.mean_energy += floor;
        for (double& energy : each.energy)
            energy += floor;
    }
}

// With an oscillator for each antenna: whether they show that they do not share one.
bool Follower::chains_differ() const
{
    const int symbols = shape.symbols;
    Series common(symbols), apart(symbols);
    std::vector<double> rests;
    double mean_rest = 0, total_energy = 0;
    for (int symbol = 0; symbol < symbols; symbol++) {
        double energy = 0;
        for (const Oscillator& each : oscillators)
            common[symbol] += each.products[symbol], energy += each.energy[symbol];
        common[symbol] /= energy;
    }
    for (const Oscillator& each : oscillators) {
        double rest = each.heard;
        for (int symbol = 0; symbol < symbols; symbol++)
            rest -= std::norm(each.products[symbol]) / each.energy[symbol];
        rests.push_back(std::max(rest, 1e-7 * each.heard) / symbols);
        mean_rest += rests.back() / oscillator_count(), total_energy += each.mean_energy;
    }
    const double size = mean_power_of(common) + 1e-30;
    for (int index = 0; index < oscillator_count(); index++) {
        const Oscillator& each = oscillators[index];
        for (int symbol = 0; symbol < symbols; symbol++)
            apart[symbol] = each.products[symbol] / each.energy[symbol] - common[symbol];
        double variance = (rests[index] / each.mean_energy + mean_rest / total_energy) / shape.subcarriers;
        if (is_beside_late_echo)
            variance = std::max(variance, 4 * white_variance(apart));
        Number mean;
        for (int symbol = 0; symbol < symbols; symbol++)
            mean += (apart[symbol] *= conj(common[symbol])) / double(symbols);
        if (std::norm(mean) > size * std::max(0.01 * size, variance) || spectra.is_modulated(apart, size * variance))
            return true;
    }
    return false;
}

// The gains, less what `noise` in each cell could have made: that would spread a stronger target.
Series Follower::smoothed(const Oscillator& each, double noise) const
{
    const auto [least, most] = least_and_most(each.gains);
    if (is_dominant && !is_beside_late_echo && least > least_gain * most)
        return each.gains;
    const double variance = std::max(noise / each.mean_energy, is_beside_late_echo ? white_variance(each.gains) : 0);
    return spectra.smoothed(each.gains, variance, guess);
}

void Follower::steady(Scalar* echo, double doppler, bool beside_late_echo)
{
    guess = doppler, is_beside_late_echo = beside_late_echo, is_dominant = true, most_gain = 0;
    oscillators.assign(shape.planes, {});
    pool();
    if (shape.planes > 1 && !chains_differ())
        oscillators.resize(1), pool();
    std::vector<double> rests;
    for (Oscillator& each : oscillators) {
        double explained = 0;
        for (int symbol = 0; symbol < shape.symbols; symbol++) {
            each.gains.push_back(each.products[symbol] / each.energy[symbol]);
            explained += std::norm(each.products[symbol]) / each.energy[symbol];
        }
        rests.push_back(std::max(each.heard - explained, 0.));
        is_dominant &= explained > dominant * rests.back();
        most_gain = std::max(most_gain, 2 * least_and_most(each.gains).second);
    }
    for (int index = 0; index < oscillator_count(); index++)
        oscillators[index].applied = smoothed(oscillators[index], rests[index] * oscillator_count() / shape.cells());
    steady_too(echo, shape.planes);
}

void Follower::steady_too(Scalar* cube, int planes) const
{
    add(cube, nullptr, cube, planes, [&](int index, int symbol) { return over(1, applied(index)[symbol]); });
}

void Follower::begin(const Scalar* model, Scalar* residual)
{
    for (Oscillator& each : oscillators)
        each.first_applied = each.applied, each.last_step.clear(), each.phases.clear();
    is_moving_within = true;
    whole.resize(shape.cells());
    add(model, residual, whole.data(), shape.planes, [](int, int) { return 1.; });
    add(model, residual, residual, shape.planes,
        [&](int index, int symbol) { return 1. - over(oscillators[index].gains[symbol], applied(index)[symbol]); });
}

// A target beside the self-interference gives back the same share in each turn. Returns the sum of that series.
double Follower::hasten(const std::vector<Series>& steps)
{
    double last_energy = 0, energy = 0, overlap = 0;
    for (int index = 0; index < oscillator_count(); index++) {
        const Series last = std::exchange(oscillators[index].last_step, steps[index]);
        for (size_t i = 0; i < last.size(); i++) {
            last_energy += std::norm(last[i]), energy += std::norm(steps[index][i]);
            overlap += (conj(last[i]) * steps[index][i]).real();
        }
    }
    if (!(0 < overlap && overlap < last_energy && overlap * overlap > 0.9 * last_energy * energy))
        return 1;
    for (Oscillator& each : oscillators)
        each.last_step.clear();
    return 1 / std::max(1 - overlap / last_energy, 0.05);
}

bool Follower::cancel(const Scalar* model, const Scalar* view, Scalar* residual)
{
    const int count = oscillator_count(), symbols = shape.symbols;
    match(shape, model, view, products.data(), energies.data());
    pool();
    std::vector<Series> steps(count, Series(symbols));
    std::vector<double> noises(count);
    bool has_moved = false;
    for (int index = 0; index < count; index++) {
        const Oscillator& each = oscillators[index];
        double change = 0;
        for (int symbol = 0; symbol < symbols; symbol++)
            change +=
                std::norm(steps[index][symbol] = each.products[symbol] / each.energy[symbol]) * each.energy[symbol];
        noises[index] = std::max(each.heard - change, 1e-9 * change + 1e-30) * count / shape.cells();
        has_moved |= change > settled * noises[index];
    }
    if (!has_moved && !is_moving_within)
        return false;

    const double haste = hasten(steps);
    std::vector<Series> gains = std::move(steps), before(count);
    for (int index = 0; index < count; index++)
        for (int symbol = 0; symbol < symbols; symbol++) {
            Number& gain = gains[index][symbol];
            gain = oscillators[index].gains[symbol] + haste * gain * applied(index)[symbol];
            if (!(std::norm(gain) < most_gain * most_gain)) // it diverges, as where a slip has taken the model away
                return false;
        }
    double within = 0;
    for (int index = 0; index < count; index++) {
        Oscillator& each = oscillators[index];
        std::swap(each.gains, gains[index]);
        before[index] = std::exchange(each.applied, smoothed(each, noises[index] * mean_power_of(each.applied)));
        within = std::max(within, follow_within(index, noises[index], model, view, residual));
    }
    is_moving_within = within > settled_within;
    add(whole.data(), residual, residual, shape.planes, [&](int index, int symbol) {
        const Number first = oscillators[index].first_applied[symbol];
        return over(first, applied(index)[symbol]) - over(first, before[index][symbol]);
    });
    add(model, residual, residual, shape.planes, [&](int index, int symbol) {
        return over(gains[index][symbol], before[index][symbol]) -
               over(oscillators[index].gains[symbol], applied(index)[symbol]);
    });
    return has_moved || is_moving_within;
}

// How fast the phase wanders within a symbol is judged by how it does between them. Returns the change, over the noise.
double Follower::follow_within(int index, double noise, const Scalar* model, const Scalar* view, Scalar* residual)
{
    Oscillator& each = oscillators[index];
    const Series& gains = each.gains;
    if (gains.size() < 3)
        return 0;
    std::vector<double> bends; // the squares of their tangents, which are in the same order
    for (size_t i = 2; i < gains.size(); i++) {
        const Number bend = gains[i] * gains[i - 2] * conj(gains[i - 1] * gains[i - 1]);
        bends.push_back(bend.real() > 0 ? std::pow(bend.imag() / bend.real(), 2) : HUGE_VAL);
    }
    const auto median = bends.begin() + bends.size() / 2; // a step is no noise
    std::nth_element(bends.begin(), median, bends.end());
    const double size = transform->size, energy = each.mean_energy, typical = std::pow(atan(sqrt(*median)), 2) / 0.455;
    const double wander =
        std::clamp((typical - 3 * noise / energy) / (2 * symbol_samples - size), 0., most_wander / size);
    const double slope = std::arg(lagged(gains)) / symbol_samples, total = gains.size() * energy;
    const CubeShape own{ shape.planes / oscillator_count(), shape.subcarriers, shape.symbols };
    const double rest = own.cells() * noise, spread = total * (wander * size / 6 + std::pow(slope * size, 2) / 12);
    if (each.phases.empty() && (spread < settled_within * rest || total < over_noise * rest))
        return 0;
    each.phases.resize(phase_count(*transform, shape.symbols));
    const PhaseWalk walk{ float(slope), float(size * noise / (2 * wander + 1e-6 * noise / energy / size)) };
    const ptrdiff_t at = index * own.cells();
    return smooth(own, *transform, walk, model + at, view + at, residual + at, each.phases.data()) / rest;
}

double Follower::mean_power() const
{
    double sum = 0;
    for (const Oscillator& each : oscillators)
        sum += mean_power_of(each.applied) / oscillator_count();
    return sum;
}

double Follower::doppler() const
{
    Number sum;
    for (const Oscillator& each : oscillators)
        sum += lagged(each.applied);
    return -std::arg(sum);
}

} // namespace isac::radar
