#include "transforms.h"
#include "base/fft.h"

#include <numeric>

namespace isac::rx {
namespace {

std::vector<int32_t> every_bin(int size)
{
    std::vector<int32_t> bins(size);
    std::iota(bins.begin(), bins.end(), 0);
    return bins;
}

// The least multiple of 16 that is fast. It does not depend on `lanes`, so all builds find the same tones.
int fast_size(int least)
{
    for (int size = (least + 15) / 16;; size++) {
        int rest = size;
        for (const int prime : { 2, 3, 5 })
            while (rest % prime == 0)
                rest /= prime;
        if (rest == 1)
            return 16 * size;
    }
}

Plan whole_plan(int size) { return Plan(size, every_bin(size).data(), size); }

} // namespace

CosineTransform::CosineTransform(int size)
    : size(size), plan(whole_plan(2 * size)), work(plan.length), spectrum(2 * size + 1)
{
    for (int k = 0; k < size; k++)
        factors.push_back(scalar(std::polar(std::sqrt((k ? 0.5 : 0.25) / size), -exact_turn / 4 * k / size)));
}

void CosineTransform::forward(Complex* values)
{
    for (int n = 0; n < size; n++)
        work[n] = work[2 * size - 1 - n] = values[n];
    forward_fft(plan, work.data(), spectrum.data());
    for (int k = 0; k < size; k++)
        values[k] = spectrum[k] * factors[k];
}

void CosineTransform::inverse(Complex* values)
{
    spectrum[0] = values[0] * (2 * factors[0].re), spectrum[size] = spectrum[2 * size] = Complex{};
    for (int k = 1; k < size; k++) {
        spectrum[k] = values[k] * Scalar{ factors[k].re, -factors[k].im };
        spectrum[2 * size - k] = values[k] * factors[k];
    }
    inverse_fft(plan, spectrum.data(), work.data());
    std::copy_n(work.begin(), size, values);
}

Periodogram::Periodogram(int least_size)
    : plan(whole_plan(fast_size(least_size) / lanes)), work(plan.length), spectrum(plan.size + 1), result(size())
{
}

const std::vector<float>& Periodogram::powers(const Scalar* samples, int count)
{
    for (int v = 0; v < plan.size; v++)
        work[v] = v < vectors_for(count) ? load_part(samples, v, count) : Complex{};
    forward_fft(plan, work.data(), spectrum.data());
    Complex across[lanes]; // the last pass, from lane to lane
    for (int lane = 0; lane < lanes; lane++)
        across[lane] = phasor(lane_numbers() * (-float(lane) / lanes));
    for (int k = 0; k < plan.size; k++) {
        const Complex turned = spectrum[k] * phasor(lane_numbers() * (-float(k) / size()));
        Complex sum = {};
        for (int lane = 0; lane < lanes; lane++)
            sum = add_product(sum, across[lane], lane_of(turned, lane));
        const Real found = power(sum);
        for (int lane = 0; lane < lanes; lane++)
            result[k + lane * plan.size] = found[lane];
    }
    return result;
}

} // namespace isac::rx
