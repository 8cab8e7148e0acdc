// Placing the FFT window where no path's symbols overlap.
//
// A sample equals the one a transform later only where every path is inside its prefix. That holds for any channel,
// whereas the mean delay misleads when paths are far apart.
#include "receiver/cells.h"
#include "synchroniser.h"

namespace isac::rx {
namespace {

constexpr double harmless = 1e-3, most_error = 0.4; // where unrelated samples give 1

int symbols_to_compare(const ReceiverTables& tables) { return std::min(32, tables.frame_symbols - 3); }

} // namespace

int Synchroniser::timing_samples() const
{
    const int period = tables.symbol_samples();
    return (symbols_to_compare(tables) + 1) * period - period / 2 + tables.fft_size;
}

int Synchroniser::window_shift(const Scalar* samples, double offset) const
{
    const int period = tables.symbol_samples(), middle = period / 2, width = tables.prefix / 8 | 1;
    const int symbols = symbols_to_compare(tables), size = tables.fft_size;
    const Complex ahead = phasor(splat(float(offset)));
    samples += period - middle;
    std::vector<float> sums(vectors_for(period) * lanes);
    for (int v = 0; v < vectors_for(period); v++) {
        Real change = {}, energy = splat(1e-30f);
        for (const Scalar* at = samples; at < samples + size_t(symbols) * period; at += period) {
            const Complex early = load_part(at, v, period), late = load_part(at + size, v, period);
            change += power(early * ahead - late), energy += power(early) + power(late);
        }
        store(&sums[v * lanes], change / (energy * float(width)));
    }
    const auto wrap = [&](int i) { return i < 0 ? i + period : i < period ? i : i - period; };
    std::vector<double> errors(period);
    double running = 0;
    for (int i = -width / 2; i <= width / 2; i++)
        running += sums[wrap(i)];
    for (int i = 0; i < period; i++) {
        errors[i] = running;
        running += double(sums[wrap(i + width / 2 + 1)]) - sums[wrap(i - width / 2)];
    }
    const int best = std::min_element(errors.begin(), errors.end()) - errors.begin();
    if (!(errors[middle] > 2 * errors[best] + harmless && errors[best] < most_error))
        return 0;
    const auto reach = [&](int step) {
        int count = 0;
        while (count < period - 1 && errors[wrap(best + step * (count + 1))] <= 1.5 * errors[best] + harmless / 2)
            count++;
        return count;
    };
    return wrap(best + int(std::floor((reach(1) - reach(-1)) / 2.))) - middle;
}

} // namespace isac::rx
