// The window on symbol edges. EdgeWindow in waveform/output.py is the specification.
#include "base/kernel.h"
#include "base/simd.h"

#include <algorithm>

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t antennas, symbol_count, prefix, width;
    int64_t stride;         // from one symbol to the next, in complex numbers
    const float* rise;      // (width)
    Scalar* carries;        // (antennas, width): the continuation of the symbol before, and then of the last
    Scalar* const* streams; // a pointer per antenna
);

void blend(Scalar* __restrict start, const Scalar* __restrict before, const float* __restrict rise, int width)
{
    for (int i = 0; i < width; i++) {
        start[i].re = before[i].re + rise[i] * (start[i].re - before[i].re);
        start[i].im = before[i].im + rise[i] * (start[i].im - before[i].im);
    }
}

int blend_edges(const Job& job)
{
    constexpr int ahead = 8;
    for (int antenna = 0; antenna < job.antennas && job.symbol_count; antenna++) {
        Scalar* const carry = job.carries + ptrdiff_t(antenna) * job.width;
        const Scalar* before = carry;
        for (int64_t index = 0; index < job.symbol_count; index++) {
            Scalar* symbol = job.streams[antenna] + index * job.stride;
            if (index + ahead < job.symbol_count) { // another core may have written them
                prefetch(symbol + ahead * job.stride, (job.width + 7) * sizeof(Scalar));
                prefetch(symbol + ahead * job.stride + job.prefix, (job.width + 7) * sizeof(Scalar));
            }
            blend(symbol, before, job.rise, job.width);
            before = symbol + job.prefix;
        }
        std::copy_n(before, job.width, carry);
    }
    return 0;
}

} // namespace

ISAC_EXPORT(blend_edges, Job)

} // namespace isac
