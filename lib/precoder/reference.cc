#include "reference.h"
#include "base/fft.h"
#include "base/layout.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace isac::precoder {
namespace {

using Signal = std::vector<Complex>; // a row in each lane

// Spectra with their subcarriers across the lanes, and zeros after the last.
class Rows {
public:
    Rows(int count, int active) : count(count), vectors(vectors_for(active)), data(size_t(count) * vectors) { }
    Complex* operator[](int row) { return &data[size_t(row) * vectors]; }
    const Complex* operator[](int row) const { return &data[size_t(row) * vectors]; }
    Scalar at(int row, int n) const
    {
        return { (*this)[row][n / lanes].re[n % lanes], (*this)[row][n / lanes].im[n % lanes] };
    }
    void add(int row, int n, Scalar value)
    {
        Complex& vector = (*this)[row][n / lanes];
        vector.re[n % lanes] += value.re, vector.im[n % lanes] += value.im;
    }
    void add_row(int row, const Complex* other, Scalar factor)
    {
        for (int v = 0; v < vectors; v++)
            (*this)[row][v] = add_product((*this)[row][v], other[v], factor);
    }
    Scalar inner(int row, const Complex* conjugated) const
    {
        Complex sum{};
        for (int v = 0; v < vectors; v++)
            sum = add_conjugate_product(sum, (*this)[row][v], conjugated[v]);
        return lane_sum(sum);
    }

    const int count, vectors;

private:
    std::vector<Complex> data;
};

// Calls term(samples, slope by samples) for each group of rows, and adds that slope to `slope`, by spectrum.
template <class Term>
double over_samples(const Transform& t, const Rows& rows, Rows& slope, Term term)
{
    const float scale = 1 / std::sqrt(float(t.active));
    double value = 0;
    for (int first = 0; first < rows.count; first += lanes) {
        const int count = std::min(lanes, rows.count - first);
        Signal samples(t.length), by_samples(t.length);
        for (int n = 0; n < t.active; n++)
            for (int lane = 0; lane < count; lane++) {
                const Scalar cell = rows.at(first + lane, n);
                samples[t.positions[n]].re[lane] = cell.re * scale, samples[t.positions[n]].im[lane] = cell.im * scale;
            }
        inverse_fft(t, samples.data());
        value += term(samples, by_samples);
        forward_fft(t, by_samples.data());
        for (int n = 0; n < t.active; n++) {
            const Complex cell = by_samples[t.positions[n]] * scale;
            for (int lane = 0; lane < count; lane++)
                slope.add(first + lane, n, { cell.re[lane], cell.im[lane] });
        }
    }
    return value;
}

// The sample of a symbol's body that is sent `index` samples after its prefix begins.
int in_body(const ReferenceCost& cost, int index)
{
    return (index + cost.symbol->size - cost.prefix) % cost.symbol->size;
}

double sidelobes(const ReferenceCost& cost, const Signal& samples, Signal& slope)
{
    const Transform& t = *cost.correlation;
    const int length = cost.prefix + cost.symbol->size;
    const float weight = 1 / (std::pow(length * cost.height, 2.f) * cost.beams);
    Signal plain(t.length), lags(t.length);
    for (int i = 0; i < length; i++)
        plain[i] = samples[in_body(cost, i)];
    forward_fft(t, plain.data());
    for (int i = 0; i < t.size; i++)
        lags[i].re = power(plain[i]) / float(t.size);
    inverse_fft(t, lags.data());
    Real sum{};
    for (int i = 0; i < t.size; i++)
        sum += power(lags[i] = lags[i] * cost.zone[i]);
    forward_fft(t, lags.data()); // real, since the zone is symmetric
    for (int i = 0; i < t.size; i++)
        plain[i] = plain[i] * (lags[i].re * (2 * weight / t.size));
    inverse_fft(t, plain.data());
    for (int i = 0; i < length; i++)
        slope[in_body(cost, i)] = slope[in_body(cost, i)] + plain[i];
    return weight * lane_sum(sum);
}

// The weighted sum of squared powers over `limit`. Each value is replaced by the slope.
double excess(Signal& values, int count, float limit, float weight)
{
    Real sum{};
    for (int i = 0; i < count; i++) {
        const Real over = max(power(values[i]) - limit, Real{});
        sum += over * over;
        values[i] = values[i] * (over * (2 * weight));
    }
    return weight * lane_sum(sum);
}

double ripple(const ReferenceCost& cost, const float* taper, const Signal& samples, Signal& slope)
{
    const Transform& t = *cost.density;
    Signal pulse(t.length);
    for (int i = 0; i < cost.pulse_length; i++)
        pulse[i] = samples[in_body(cost, i)] * taper[i];
    forward_fft(t, pulse.data());
    const float limit = 1 + float(cost.prefix) / cost.symbol->size;
    const double value = excess(pulse, t.size, limit, cost.ripple_weight / (2.f * cost.antennas * t.size));
    inverse_fft(t, pulse.data());
    for (int i = 0; i < cost.pulse_length; i++)
        slope[in_body(cost, i)] = slope[in_body(cost, i)] + pulse[i] * taper[i];
    return value;
}

double antenna_terms(const ReferenceCost& cost, const Rows& unit, Rows& slope)
{
    const int size = cost.symbol->size;
    return over_samples(*cost.symbol, unit, slope, [&](const Signal& samples, Signal& by_samples) {
        by_samples = samples;
        double value = excess(by_samples, size, cost.peak, cost.peak_weight / cost.antennas / size);
        for (int taper = 0; cost.ripple_weight && taper < 2; taper++)
            value += ripple(cost, cost.tapers + taper * cost.pulse_length, samples, by_samples);
        return value;
    });
}

double beam_terms(const ReferenceCost& cost, const Rows& unit, Rows& slope)
{
    Rows beams(cost.beams, cost.symbol->active), by_beams(cost.beams, cost.symbol->active);
    for (int i = 0; i < cost.beams * cost.antennas; i++)
        beams.add_row(i / cost.antennas, unit[i % cost.antennas], cost.toward[i]);
    const double value = over_samples(*cost.symbol, beams, by_beams, [&](const Signal& samples, Signal& by_samples) {
        return sidelobes(cost, samples, by_samples);
    });
    for (int i = 0; i < cost.beams * cost.antennas; i++)
        slope.add_row(i % cost.antennas, by_beams[i / cost.antennas], { cost.toward[i].re, -cost.toward[i].im });
    return value;
}

double pattern_term(const ReferenceCost& cost, const Rows& unit, Rows& slope)
{
    const int antennas = cost.antennas, diagonals = 2 * antennas - 1;
    const float scale = 1 / (cost.height * cost.symbol->active), weight = cost.pattern_weight / cost.directions;
    std::vector<Scalar> sums(diagonals), factors(diagonals);
    for (int row = 0; row < antennas; row++)
        for (int column = 0; column < antennas; column++) {
            const Scalar product = unit.inner(row, unit[column]);
            Scalar& sum = sums[row - column + antennas - 1];
            sum.re += product.re, sum.im += product.im;
        }
    double value = 0;
    for (int direction = 0; direction < cost.directions; direction++) {
        const Scalar* terms = cost.series + direction * diagonals;
        float level = 0;
        for (int d = 0; d < diagonals; d++)
            level += terms[d].re * sums[d].re - terms[d].im * sums[d].im;
        const float error = level * scale - cost.ideal[direction] / cost.height, pull = 2 * weight * scale * error;
        value += weight * error * error;
        for (int d = 0; d < diagonals; d++)
            factors[d].re += pull * terms[d].re, factors[d].im -= pull * terms[d].im;
    }
    for (int row = 0; row < antennas; row++)
        for (int column = 0; column < antennas; column++)
            slope.add_row(row, unit[column], factors[row - column + antennas - 1]);
    return value;
}

} // namespace

double reference_cost(const ReferenceCost& cost, const Scalar* spectrum, Scalar* gradient)
{
    const int active = cost.symbol->active;
    Rows given(cost.antennas, active), unit(cost.antennas, active), slope(cost.antennas, active);
    std::vector<float> scales(cost.antennas);
    for (int row = 0; row < cost.antennas; row++) {
        for (int n = 0; n < active; n++)
            given.add(row, n, spectrum[row * active + n]);
        scales[row] = std::sqrt(active / given.inner(row, given[row]).re);
        unit.add_row(row, given[row], { scales[row], 0 });
    }
    double value = beam_terms(cost, unit, slope);
    value += pattern_term(cost, unit, slope);
    value += antenna_terms(cost, unit, slope);
    for (int row = 0; row < cost.antennas; row++) {
        slope.add_row(row, unit[row], { -slope.inner(row, unit[row]).re / active, 0 });
        for (int n = 0; n < active; n++)
            gradient[row * active + n] = { slope.at(row, n).re * scales[row], slope.at(row, n).im * scales[row] };
    }
    return value;
}

} // namespace isac::precoder
