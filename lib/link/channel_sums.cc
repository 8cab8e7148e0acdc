// The twins of link/channel_sums.py, which says what each gives.
#include "base/kernel.h"

#include <algorithm>

namespace isac {
namespace {

constexpr int batch = 8; // sums that run side by side

// Σ conj(left) · right
Number inner(const Number* left, const Number* right, int size)
{
    double real[batch] = {}, imaginary[batch] = {};
    const auto add = [&](int at, int count) {
        for (int i = 0; i < count; i++) {
            const Number &a = left[at + i], &b = right[at + i];
            real[i] += a.real() * b.real() + a.imag() * b.imag();
            imaginary[i] += a.real() * b.imag() - a.imag() * b.real();
        }
    };
    for (int at = 0; at + batch <= size; at += batch)
        add(at, batch);
    add(size - size % batch, size % batch);
    Number total;
    for (int i = 0; i < batch; i++)
        total += Number(real[i], imaginary[i]);
    return total;
}

double energy(const Number* values, int size) { return inner(values, values, size).real(); }

ISAC_JOB(Pair,
    int32_t size;
    const Number* one;
    const Number* other;
    double* result;
);

int channel_distance(const Pair& job)
{
    double total = 0;
    for (int i = 0; i < job.size; i++)
        total += norm(job.one[i] - job.other[i]);
    *job.result = total;
    return 0;
}

int channel_likeness(const Pair& job)
{
    const double energies = energy(job.one, job.size) * energy(job.other, job.size);
    *job.result = norm(inner(job.one, job.other, job.size)) / (energies ? energies : 1);
    return 0;
}

ISAC_JOB(Lags,
    int32_t count, size;
    const Number* rows; // (count, size)
    Number* sums;       // (count)
);

int add_lag_products(const Lags& job)
{
    for (ptrdiff_t lag = 0; lag < job.count; lag++)
        job.sums[lag] += inner(job.rows, job.rows + lag * job.size, job.size);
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

void combine(const Extrapolation& job, const Number* weights, Number* __restrict sums)
{
    std::fill_n(sums, job.size, 0);
    for (const Number* row = job.rows; row < job.rows + ptrdiff_t(job.order) * job.size; row += job.size) {
        const double real = weights->real(), imaginary = weights++->imag();
        for (int i = 0; i < job.size; i++) // written out, since a complex product that minds infinities is slow
            sums[i] += Number(real * row[i].real() - imaginary * row[i].imag(), real * row[i].imag() + imaginary * row[i].real());
    }
}

int extrapolate_channel(const Extrapolation& job)
{
    combine(job, job.combination, job.between);
    combine(job, job.combination + job.order, job.nearer);
    *job.result = energy(job.between, job.size) / energy(job.rows, job.size);
    for (int i = 0; i < job.size; i++)
        job.between[i] = job.nearer[i] + job.fraction * (job.between[i] - job.nearer[i]);
    return 0;
}

} // namespace

ISAC_EXPORT(channel_distance, Pair)
ISAC_EXPORT(channel_likeness, Pair)
ISAC_EXPORT(add_lag_products, Lags)
ISAC_EXPORT(extrapolate_channel, Extrapolation)

} // namespace isac
