// The twin of ReportAligner._best_slope in link/alignment.py.
#include "base/fft.h"
#include "base/kernel.h"

#include <algorithm>
#include <complex>

namespace isac {
namespace {

using Number = std::complex<double>;

ISAC_JOB(Job,
    const Transform* transform; // with the frequencies as its bins
    const int32_t* frequencies;
    const double* products; // (frequencies, 2)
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

int best_slope(const Job& job)
{
    const Transform& t = *job.transform;
    const Number* products = reinterpret_cast<const Number*>(job.products);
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

} // namespace

ISAC_EXPORT(best_slope, Job)

} // namespace isac
