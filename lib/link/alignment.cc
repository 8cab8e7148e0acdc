// The twins of ReportAligner's _best_slope and _turned, in link/alignment.py.
#include "base/fft.h"
#include "base/kernel.h"

#include <algorithm>

namespace isac {
namespace {

ISAC_JOB(Slope,
    int32_t antennas;
    const Transform* transform; // with the frequencies as its bins
    const int32_t* frequencies;
    const Number* channel; // (frequencies, antennas)
    const Number* before;  // likewise
    Number* products;      // (frequencies)
    double* slope;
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

int best_slope(const Slope& job)
{
    const Transform& t = *job.transform;
    Number* const products = job.products;
    std::fill_n(products, t.active, 0);
    for (int n = 0, at = 0; n < t.active; n++)
        for (int antenna = 0; antenna < job.antennas; antenna++, at++)
            products[n] += job.channel[at] * conj(job.before[at]);
    double& slope = *job.slope;
    parallel_for(1, 1, t.length * sizeof(Complex), [&](int, void* scratch) {
        slope = 6.283185307179586 * strongest_delay(t, products, static_cast<Complex*>(scratch)) / t.size;
    });
    for (int step = 0; step < 2; step++) {
        Number total, first, second;
        for (int n = 0; n < t.active; n++) {
            const double frequency = job.frequencies[n];
            const Number term = products[n] * std::polar(1., -slope * frequency);
            total += term, first += term * frequency, second += term * (frequency * frequency);
        }
        if (const double curvature = (second * conj(total)).real() - norm(first); curvature > 0)
            slope += (first * conj(total)).imag() / curvature;
    }
    return 0;
}

ISAC_JOB(Turn,
    int32_t active, antennas;
    double slope;
    const int32_t* frequencies; // (active)
    const Number* products;     // (active)
    const Number* channel;      // (active, antennas)
    Number* turns;              // (active)
    Number* turned;             // (active, antennas)
);

int turn_report(const Turn& job)
{
    Number total;
    for (int n = 0; n < job.active; n++)
        total += job.products[n] * (job.turns[n] = std::polar(1., -job.slope * job.frequencies[n]));
    const Number common = total == 0. ? 1 : conj(total) / std::abs(total);
    for (int n = 0, at = 0; n < job.active; n++) {
        job.turns[n] *= common;
        for (int antenna = 0; antenna < job.antennas; antenna++, at++)
            job.turned[at] = job.channel[at] * job.turns[n];
    }
    return 0;
}

} // namespace

ISAC_EXPORT(best_slope, Slope)
ISAC_EXPORT(turn_report, Turn)

} // namespace isac
