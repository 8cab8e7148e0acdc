#include "gain_series.h"

#include "base/fft.h"
#include "base/pool.h"

#include <algorithm>
#include <numeric>

namespace isac::radar {
namespace {

constexpr int points_per_cell = 16;

std::shared_ptr<const Plan> whole_plan(int size)
{
    std::vector<int32_t> bins(size);
    std::iota(bins.begin(), bins.end(), 0);
    return std::make_shared<Plan>(size, bins.data(), size);
}

Series spectrum_of(const Transform& t, const Series& series)
{
    Series result(t.size);
    parallel_for(1, 1, (t.length + t.size + 1) * sizeof(Complex), [&](int, void* scratch) {
        Complex *work = static_cast<Complex*>(scratch), *spectrum = work + t.length;
        for (int i = 0; i < t.size; i++)
            work[i] = splat(Scalar{ float(series[i].real()), float(series[i].imag()) });
        forward_fft(t, work, spectrum);
        for (int i = 0; i < t.size; i++)
            result[i] = { spectrum[i].re[0], spectrum[i].im[0] };
    });
    return result;
}

// The Doppler within a cell of `guess` at which the series adds up best, and the power of that sum. A target may be
// stronger farther off.
std::pair<double, double> strongest_line(const Series& series, double guess)
{
    const double step = 2 * pi / (points_per_cell * series.size());
    std::pair<double, double> best{};
    for (int at = std::floor(guess / step) - points_per_cell + 1; at < guess / step + points_per_cell; at++) {
        const Number turn = std::polar(1., at * step);
        Number sum;
        for (auto value = series.rbegin(); value != series.rend(); ++value)
            sum = sum * turn + *value;
        if (std::norm(sum) > best.second)
            best = { at * step, std::norm(sum) };
    }
    return best;
}

// Draws straight lines across the values that are no greater than `least`.
void bridge(Series& series, double least)
{
    const int count = series.size();
    int last = -1;
    for (int next = 0; next <= count; next++) {
        if (next < count ? !(std::abs(series[next]) > least) : last < 0)
            continue;
        const Number from = series[last < 0 ? next : last], to = series[next == count ? last : next];
        for (int i = last + 1; i < next; i++)
            series[i] = from + (to - from) * (double(i - last) / (next - last));
        last = next;
    }
}

} // namespace

double white_variance(const Series& series)
{
    double sum = 0;
    for (size_t i = 2; i < series.size(); i++)
        sum += std::norm(series[i] - 2. * series[i - 1] + series[i - 2]);
    return sum / (6 * std::max<double>(series.size() - 2., 1));
}

GainSpectra::GainSpectra(std::vector<float> weights)
    : window(std::move(weights)), once(whole_plan(symbols())), mirrored(whole_plan(2 * symbols()))
{
}

bool GainSpectra::is_modulated(const Series& series, double variance) const
{
    const int count = symbols();
    Number mean;
    double total = 0, squares = 0;
    for (int i = 0; i < count; i++)
        mean += series[i] * double(window[i]), total += window[i], squares += window[i] * window[i];
    Series changing(count);
    for (int i = 0; i < count; i++)
        changing[i] = (series[i] - mean / total) * (window[i] / std::sqrt(variance * squares + 1e-30));
    const Series spectrum = spectrum_of(*once, changing);
    double most = 0, sum = 0;
    for (int i = 1; i < count; i++) {
        const double both = std::min(std::norm(spectrum[i]), std::norm(spectrum[count - i]));
        most = std::max(most, both), sum += both;
    }
    return most > over_noise || sum > (count - 1) * (1 + 8 / std::sqrt(count));
}

Series GainSpectra::smoothed(const Series& gains, double variance, double guess) const
{
    const int count = symbols();
    const auto [doppler, line] = strongest_line(gains, guess);
    if (!(line > over_noise * variance * count))
        return Series(count, 1);

    std::vector<double> sizes(count);
    Series turning(count), level(count);
    for (int i = 0; i < count; i++) {
        turning[i] = std::polar(1., -doppler * (i - (count - 1) / 2.));
        level[i] = gains[i] * conj(turning[i]), sizes[i] = std::abs(gains[i]);
    }
    std::nth_element(sizes.begin(), sizes.begin() + 3 * count / 4, sizes.end());
    if (const double usual = sizes[3 * count / 4]; variance < least_gain * usual * usual)
        bridge(level, least_gain * usual);

    // A cosine transform, as the FFT of the series and its mirror image.
    level.resize(2 * count);
    std::reverse_copy(level.begin(), level.begin() + count, level.begin() + count);
    Series terms = spectrum_of(*mirrored, level);
    for (int i = 0; i < 2 * count; i++) {
        const bool is_real = i == 0 || std::norm(terms[i]) > 2 * count * over_noise * variance;
        terms[i] = is_real ? conj(terms[i]) / (2. * count) : 0;
    }
    level = spectrum_of(*mirrored, terms);
    level.resize(count);
    double most = 0;
    for (const Number value : level)
        most = std::max(most, std::abs(value));
    for (int i = 0; i < count; i++)
        level[i] = turning[i] * (std::abs(level[i]) > least_gain * most ? conj(level[i]) : 1);
    return level;
}

} // namespace isac::radar
