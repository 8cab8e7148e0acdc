// The twins of sidecar/prediction/channel_sums.py, which says what each gives.
#include "base/kernel.h"
#include "base/simd.h"

namespace isac {
namespace {

// Complex numbers side by side, each with its real part first.
using Parts = double __attribute__((vector_size(sizeof(Real))));
constexpr int numbers = sizeof(Parts) / sizeof(Number);

// Each number times j.
Parts turned(Parts values)
{
    Parts result;
    ISAC_UNROLL for (int i = 0; i < 2 * numbers; i += 2) result[i] = -values[i + 1], result[i + 1] = values[i];
    return result;
}

double total(Parts values)
{
    double sum = 0;
    ISAC_UNROLL for (int i = 0; i < 2 * numbers; i++) sum += values[i];
    return sum;
}

// Σ conj(left) · right
Number inner(const Number* left, const Number* right, int size)
{
    Parts real{}, imaginary{};
    int at = 0;
    for (; at + numbers <= size; at += numbers) {
        const Parts a = load<Parts>(left + at), b = load<Parts>(right + at);
        real += a * b, imaginary += turned(a) * b;
    }
    Number sum(total(real), total(imaginary));
    for (; at < size; at++)
        sum += conj(left[at]) * right[at];
    return sum;
}

double energy(const Number* values, int size) { return inner(values, values, size).real(); }

double distance(const Number* one, const Number* other, int size)
{
    Parts squares{};
    int at = 0;
    for (; at + numbers <= size; at += numbers) {
        const Parts difference = load<Parts>(one + at) - load<Parts>(other + at);
        squares += difference * difference;
    }
    double sum = total(squares);
    for (; at < size; at++)
        sum += norm(one[at] - other[at]);
    return sum;
}

double likeness(const Number* one, const Number* other, int size)
{
    const double energies = energy(one, size) * energy(other, size);
    return norm(inner(one, other, size)) / (energies ? energies : 1);
}

ISAC_JOB(Pair,
    int32_t size;
    const Number* one;
    const Number* other;
    double* result;
);

int channel_distance(const Pair& job) { return *job.result = distance(job.one, job.other, job.size), 0; }

ISAC_JOB(Comparison,
    int32_t count, size, lags;
    const Number* rows;   // (count, size)
    const Number* sums;   // (lags)
    const Number* first;  // (size), or null
    const Number* second; // likewise
    Number* later;        // (lags)
    double* result;       // (3)
);

int compare_channel(const Comparison& job)
{
    for (ptrdiff_t lag = 0; lag < job.lags; lag++)
        job.later[lag] = job.sums[lag] + (lag < job.count ? inner(job.rows, job.rows + lag * job.size, job.size) : 0);
    job.result[0] = job.count > 1 ? distance(job.rows, job.rows + job.size, job.size) : 0;
    job.result[1] = job.first ? likeness(job.first, job.rows, job.size) : 0;
    job.result[2] = job.second ? likeness(job.second, job.rows, job.size) : 0;
    return 0;
}

ISAC_JOB(Extrapolation,
    int32_t order, size;
    double fraction;
    const Number* combination; // (2, order)
    const Number* rows;        // (order, size)
    Number* nearer;            // (size)
    Number* between;           // (size)
    double* result;
);

// Both combinations in one pass over the rows. The farther one is left in `between`.
void combine(const Extrapolation& job)
{
    const Number *far_weights = job.combination, *near_weights = far_weights + job.order;
    ptrdiff_t at = 0;
    for (; at + numbers <= job.size; at += numbers) {
        Parts far_real{}, far_imaginary{}, near_real{}, near_imaginary{};
        for (ptrdiff_t row = 0; row < job.order; row++) {
            const Parts values = load<Parts>(job.rows + row * job.size + at);
            far_real += values * far_weights[row].real(), far_imaginary += values * far_weights[row].imag();
            near_real += values * near_weights[row].real(), near_imaginary += values * near_weights[row].imag();
        }
        store(job.between + at, far_real + turned(far_imaginary));
        store(job.nearer + at, near_real + turned(near_imaginary));
    }
    for (; at < job.size; at++) {
        job.between[at] = job.nearer[at] = 0;
        for (ptrdiff_t row = 0; row < job.order; row++) {
            job.between[at] += far_weights[row] * job.rows[row * job.size + at];
            job.nearer[at] += near_weights[row] * job.rows[row * job.size + at];
        }
    }
}

int extrapolate_channel(const Extrapolation& job)
{
    combine(job);
    *job.result = energy(job.between, job.size) / energy(job.rows, job.size);
    for (int i = 0; i < job.size; i++)
        job.between[i] = job.nearer[i] + job.fraction * (job.between[i] - job.nearer[i]);
    return 0;
}

} // namespace

ISAC_EXPORT(channel_distance, Pair)
ISAC_EXPORT(compare_channel, Comparison)
ISAC_EXPORT(extrapolate_channel, Extrapolation)

} // namespace isac
