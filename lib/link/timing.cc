// The twin of receive/sync/timing.py, which explains it.
#include "base/kernel.h"
#include "cells.h"

namespace isac {
namespace {

ISAC_JOB(Job, int32_t symbols, period, size, width; float turns; // of the carrier offset, in one transform
         const Scalar* samples; // (symbols * period + size), from half a period before a window
);

constexpr double harmless = 1e-3, most_error = 0.4;

// Returns the window's place in the period.
int place_window(const Job& job)
{
    const int period = job.period, middle = period / 2;
    const Complex ahead = phasor(splat(job.turns));
    std::vector<float> sums(vectors_for(period) * lanes);
    for (int v = 0; v < vectors_for(period); v++) {
        Real change = {}, energy = splat(1e-30f);
        for (const Scalar* at = job.samples; at < job.samples + size_t(job.symbols) * period; at += period) {
            const Complex early = finite(load_part(at, v, period)), late = finite(load_part(at + job.size, v, period));
            change += power(early * ahead - late), energy += power(early) + power(late);
        }
        store(&sums[v * lanes], change / (energy * float(job.width)));
    }
    const auto wrap = [&](int i) { return i < 0 ? i + period : i < period ? i : i - period; };
    std::vector<double> errors(period);
    double running = 0;
    for (int i = -job.width / 2; i <= job.width / 2; i++)
        running += sums[wrap(i)];
    for (int i = 0; i < period; i++) {
        errors[i] = running;
        running += double(sums[wrap(i + job.width / 2 + 1)]) - sums[wrap(i - job.width / 2)];
    }
    const int best = std::min_element(errors.begin(), errors.end()) - errors.begin();
    if (!(errors[middle] > 2 * errors[best] + harmless && errors[best] < most_error))
        return middle;
    const auto reach = [&](int step) {
        int count = 0;
        while (count < period - 1 && errors[wrap(best + step * (count + 1))] <= 1.5 * errors[best] + harmless / 2)
            count++;
        return count;
    };
    return wrap(best + int(std::floor((reach(1) - reach(-1)) / 2.)));
}

} // namespace

ISAC_EXPORT(place_window, Job)

} // namespace isac
