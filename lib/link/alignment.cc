// The twin of ReportAligner.align, in sidecar/prediction/alignment.py.
#include "base/fft.h"
#include "base/kernel.h"

#include <algorithm>

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t antennas, steps;
    double radians_per_sample, slowest_learning, steady_samples;
    const Transform* transform; // with the frequencies as its bins
    const int32_t* frequencies;
    const Number* channel; // (frequencies, antennas)
    const Number* before;  // likewise
    double* clock;         // (4)
    Number* turns;         // (frequencies)
    Number* turned;        // (frequencies, antennas)
);

// Only one lane is used: so small an FFT costs less than a call to NumPy's.
int strongest_delay(const Transform& t, const Number* products, Complex* work)
{
    double most = 1e-300;
    for (int n = 0; n < t.active; n++)
        most = std::max({ most, std::abs(products[n].real()), std::abs(products[n].imag()) });
    std::fill_n(work, t.size, Complex{});
    for (int n = 0; n < t.active; n++) // conjugated, so that the inverse FFT serves as the forward one
        work[t.positions[n]] = splat(Scalar{ float(products[n].real() / most), float(-products[n].imag() / most) });
    inverse_fft(t, work);
    return std::max_element(work, work + t.size, [](auto& a, auto& b) { return power(a)[0] < power(b)[0]; }) - work;
}

// exp(-j · slope · frequency). Most frequencies follow the one before, which saves a sine and a cosine.
void write_turns(const Job& job, double slope)
{
    const Number step = std::polar(1., -slope);
    for (int n = 0; n < job.transform->active; n++)
        job.turns[n] = n && job.frequencies[n] == job.frequencies[n - 1] + 1 ? job.turns[n - 1] * step
                                                                             : std::polar(1., -slope * job.frequencies[n]);
}

double best_slope(const Job& job, const Number* products, Complex* work)
{
    const Transform& t = *job.transform;
    double slope = 6.283185307179586 * strongest_delay(t, products, work) / t.size;
    for (int step = 0; step < 2; step++) {
        write_turns(job, slope);
        Number total, first, second;
        for (int n = 0; n < t.active; n++) {
            const double frequency = job.frequencies[n];
            const Number term = products[n] * job.turns[n];
            total += term, first += term * frequency, second += term * (frequency * frequency);
        }
        if (const double curvature = (second * conj(total)).real() - norm(first); curvature > 0)
            slope += (first * conj(total)).imag() / curvature;
    }
    return slope;
}

double follow_clock(const Job& job, double fitted)
{
    double &timing = job.clock[0], &drift = job.clock[1], &stray_power = job.clock[2], &count = job.clock[3];
    const double moved = fitted - timing - job.steps * drift, stray = moved - std::floor(moved + 0.5);
    const double learning = std::max(1 / ++count, job.slowest_learning);
    drift += learning * stray / job.steps;
    if (count > 1)
        stray_power += 0.25 * (stray * stray - stray_power);
    const bool steady = std::max(stray_power, stray * stray) < job.steady_samples * job.steady_samples;
    return timing = steady ? fitted - (1 - learning) * stray : fitted;
}

void align(const Job& job, Complex* work, Number* products)
{
    const int active = job.transform->active;
    std::fill_n(products, active, 0);
    for (int n = 0, at = 0; n < active; n++)
        for (int antenna = 0; antenna < job.antennas; antenna++, at++)
            products[n] += job.channel[at] * conj(job.before[at]);
    const double timing = follow_clock(job, best_slope(job, products, work) / job.radians_per_sample);
    write_turns(job, timing * job.radians_per_sample);
    Number total;
    for (int n = 0; n < active; n++)
        total += products[n] * job.turns[n];
    const Number common = total == 0. ? 1 : conj(total) / std::abs(total);
    for (int n = 0, at = 0; n < active; n++) {
        job.turns[n] *= common;
        for (int antenna = 0; antenna < job.antennas; antenna++, at++)
            job.turned[at] = job.channel[at] * job.turns[n];
    }
}

int align_report(const Job& job)
{
    const Transform& t = *job.transform;
    parallel_for(1, 1, t.length * sizeof(Complex) + t.active * sizeof(Number), [&](int, void* scratch) {
        Complex* const work = static_cast<Complex*>(scratch);
        align(job, work, reinterpret_cast<Number*>(work + t.length));
    });
    return 0;
}

} // namespace

ISAC_EXPORT(align_report, Job)

} // namespace isac
