// The twin of `Synchroniser.candidates` in receive/sync/preamble.py.
#include "base/kernel.h"
#include "cells.h"

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t count, lag;
    double threshold;
    const Scalar* samples; // (count)
    int32_t* starts;       // room for count
);

struct Sums { // over all the samples before one
    double re, im, energy;
};

int find_preambles(const Job& job)
{
    const int lag = job.lag, places = job.count - 4 * lag + 1;
    std::vector<Sums> sums(job.count + 1);
    Sums running = {};
    for (int i = 0; i < job.count; i++) {
        const double re = job.samples[i].re, im = job.samples[i].im;
        const Scalar later = i + lag < job.count ? job.samples[i + lag] : Scalar{};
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
    int found = 0;
    for (int i = 0; i < places; i++) {
        const double least = job.threshold / 2 * energy(i) + 1e-9 * most;
        bool is_peak = squares[i] > least * least;
        for (int away = 1; is_peak && away <= lag / 2; away++)
            is_peak = squares[i] >= std::max(squares[std::max(i - away, 0)], squares[std::min(i + away, places - 1)]);
        if (is_peak)
            job.starts[found++] = i;
    }
    return found;
}

} // namespace

ISAC_EXPORT(find_preambles, Job)

} // namespace isac
