// native/copies.py says what this is for.
#include "kernel.h"
#include "simd.h"

namespace isac {
namespace {

ISAC_JOB(Copy,
    int32_t streams;
    int64_t count, source_at, target_at;
    const Scalar* const* sources;
    Scalar* const* targets;
);

int copy_streams(const Copy& job)
{
    constexpr ptrdiff_t line = 64 / sizeof(Scalar), ahead = 16 * line;
    for (int stream = 0; stream < job.streams; stream++) {
        const Scalar* from = job.sources[stream] + job.source_at;
        Scalar* to = job.targets[stream] + job.target_at;
        ptrdiff_t at = 0;
        for (const ptrdiff_t count = job.count; at + ahead < count; at += line) {
            __builtin_prefetch(from + at + ahead); // the processor's own stops at each page
            __builtin_prefetch(to + at + ahead, 1);
            for (int part = 0; part < line; part += lanes / 2)
                store(to + at + part, load<Real>(from + at + part));
        }
        std::memcpy(to + at, from + at, (job.count - at) * sizeof(Scalar));
    }
    return 0;
}

} // namespace

ISAC_EXPORT(copy_streams, Copy)

} // namespace isac
