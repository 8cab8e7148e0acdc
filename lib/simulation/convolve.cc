// The twin of simulation/convolution.py.
#include "base/kernel.h"
#include "base/layout.h"

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t tap_count, users, antennas, spacing;
    int64_t count;
    const Scalar* taps;          // (tap_count, users, antennas)
    const Scalar* const* inputs; // a pointer per antenna, to count + (tap_count - 1) × spacing samples
    const Scalar* const* onto;   // a pointer per user, or null for zeros
    Scalar* const* outputs;      // a pointer per user
);

constexpr int vectors = 4, span = vectors * lanes / 2;

// Calls take(a tap, the samples that it multiplies) for each.
template <class Take>
ISAC_INLINE inline void for_taps(const Job& job, int user, int64_t at, Take take)
{
    for (ptrdiff_t tap = 0; tap < job.tap_count; tap++)
        for (int antenna = 0; antenna < job.antennas; antenna++)
            take(job.taps[(tap * job.users + user) * job.antennas + antenna],
                 job.inputs[antenna] + at + (job.tap_count - 1 - tap) * job.spacing);
}

void convolve_span(const Job& job, int user, int64_t at)
{
    Real direct[vectors] = {}, crossed[vectors] = {};
    for_taps(job, user, at, [&](Scalar tap, const Scalar* from) ISAC_INLINE {
        ISAC_UNROLL
        for (int i = 0; i < vectors; i++) {
            const Real value = load<Real>(from + i * lanes / 2);
            direct[i] += value * tap.re, crossed[i] += value * tap.im;
        }
    });
    for (int i = 0; i < vectors; i++, at += lanes / 2) {
        const Real sum = direct[i] + parts_swapped(crossed[i]) * minus_plus();
        store(job.outputs[user] + at, job.onto ? sum + load<Real>(job.onto[user] + at) : sum);
    }
}

void convolve_sample(const Job& job, int user, int64_t at)
{
    Scalar sum = job.onto ? job.onto[user][at] : Scalar{};
    for_taps(job, user, at, [&](Scalar tap, const Scalar* from) {
        sum = { sum.re + tap.re * from->re - tap.im * from->im, sum.im + tap.re * from->im + tap.im * from->re };
    });
    job.outputs[user][at] = sum;
}

int convolve_streams(const Job& job)
{
    for (int64_t at = 0; at < job.count;) {
        const bool whole = at + span <= job.count;
        for (int user = 0; user < job.users; user++)
            (whole ? convolve_span : convolve_sample)(job, user, at);
        at += whole ? span : 1;
    }
    return 0;
}

} // namespace

ISAC_EXPORT(convolve_streams, Job)

} // namespace isac
