#include "copy.h"
#include "kernel.h"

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
    for (int stream = 0; stream < job.streams; stream++)
        copy_samples(job.sources[stream] + job.source_at, job.targets[stream] + job.target_at, job.count);
    return 0;
}

} // namespace

ISAC_EXPORT(copy_streams, Copy)

} // namespace isac
