// The preamble A, A, B, -B repeats twice. The change of sign keeps a repeated radar symbol from matching.
#include "receiver/cells.h"
#include "synchroniser.h"

namespace isac::rx {

std::vector<int> Synchroniser::candidates(const Scalar* samples, int count) const
{
    struct Sums { // over all the samples before one
        double re, im, energy;
    };

    const int lag = tables.symbol_samples(), places = count - 4 * lag + 1;
    std::vector<Sums> sums(count + 1);
    Sums running = {};
    for (int i = 0; i < count; i++) {
        const double re = samples[i].re, im = samples[i].im;
        const Scalar later = i + lag < count ? samples[i + lag] : Scalar{};
        running.re += later.re * re + later.im * im, running.im += later.im * re - later.re * im;
        running.energy += re * re + im * im;
        sums[i + 1] = running;
    }
    const auto energy = [&](int i) { return sums[i + 4 * lag].energy - sums[i].energy; };
    std::vector<double> squares(std::max(places, 0)); // of the match
    double most = 0;
    for (int i = 0; i < places; i++) {
        const Sums &a = sums[i], &b = sums[i + lag], &c = sums[i + 2 * lag], &d = sums[i + 3 * lag];
        const double re = b.re - a.re - (d.re - c.re), im = b.im - a.im - (d.im - c.im);
        squares[i] = re * re + im * im, most = std::max(most, energy(i));
    }
    const double threshold = std::min(0.5, 3.5 / std::sqrt(2. * lag));
    std::vector<int> starts;
    for (int i = 0; i < places; i++) {
        const double least = threshold / 2 * energy(i) + 1e-9 * most;
        bool is_peak = squares[i] > least * least;
        for (int away = 1; is_peak && away <= lag / 2; away++)
            is_peak = squares[i] >= std::max(squares[std::max(i - away, 0)], squares[std::min(i + away, places - 1)]);
        if (is_peak)
            starts.push_back(i);
    }
    return starts;
}

} // namespace isac::rx
