#include "copy.h"
#include "kernel.h"

#include <algorithm>

namespace isac {
namespace {

ISAC_JOB(Copy,
    int32_t streams;
    int64_t count, source_at, target_at;
    const Scalar* const* sources;
    Scalar* const* targets;
);

constexpr size_t own_cache_bytes = 1 << 20; // about, of one core

void copy_past_caches(const Scalar* from, Scalar* to, ptrdiff_t count)
{
    constexpr ptrdiff_t line = 64 / sizeof(Scalar);
    ptrdiff_t at =
        uintptr_t(to) % sizeof(Scalar) ? count : std::min<ptrdiff_t>(-uintptr_t(to) % 64 / sizeof(Scalar), count);
    copy_samples(from, to, at);
    for (; at + line <= count; at += line) {
        __builtin_prefetch(from + at + 32 * line, 0, 2);
        stream_samples(from + at, to + at, line);
    }
    copy_samples(from + at, to + at, count - at);
}

int copy_streams(const Copy& job)
{
    const bool large = job.streams * job.count * sizeof(Scalar) > own_cache_bytes;
    for (int stream = 0; stream < job.streams; stream++)
        (large ? copy_past_caches : copy_samples)(job.sources[stream] + job.source_at,
                                                  job.targets[stream] + job.target_at, job.count);
    finish_streaming();
    return 0;
}

} // namespace

ISAC_EXPORT(copy_streams, Copy)

} // namespace isac
