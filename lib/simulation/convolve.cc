#include "convolve.h"
#include "base/layout.h"

namespace isac::simulation {
namespace {

constexpr int vectors = 4, span = vectors * lanes / 2;

// Calls take(a tap, the samples that it multiplies) for each.
template <class Take>
ISAC_INLINE inline void for_taps(const Convolution& job, int user, int64_t at, Take take)
{
    for (ptrdiff_t tap = 0; tap < job.tap_count; tap++)
        for (int antenna = 0; antenna < job.antennas; antenna++)
            take(job.taps[(tap * job.users + user) * job.antennas + antenna],
                 job.inputs[antenna] + at + (job.tap_count - 1 - tap) * job.spacing);
}

void convolve_span(const Convolution& job, int user, int64_t at)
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

void convolve_sample(const Convolution& job, int user, int64_t at)
{
    Scalar sum = job.onto ? job.onto[user][at] : Scalar{};
    for_taps(job, user, at, [&](Scalar tap, const Scalar* from) {
        sum = { sum.re + tap.re * from->re - tap.im * from->im, sum.im + tap.re * from->im + tap.im * from->re };
    });
    job.outputs[user][at] = sum;
}

} // namespace

void convolve_streams(const Convolution& job)
{
    for (int64_t at = 0; at < job.count;) {
        const bool whole = at + span <= job.count;
        for (int user = 0; user < job.users; user++)
            (whole ? convolve_span : convolve_sample)(job, user, at);
        at += whole ? span : 1;
    }
}

} // namespace isac::simulation
