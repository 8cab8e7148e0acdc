// The window alone, for symbols that need no solving.
#include "edges.h"
#include "base/kernel.h"

#include <numeric>

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t antennas, symbol_count, prefix, width;
    int64_t stride;
    const float* rise;
    Scalar* carries;        // (antennas, width)
    Scalar* const* streams; // a pointer per antenna
);

int blend_edges(const Job& job)
{
    const Edges edges{ job.prefix, job.width, job.stride, job.rise };
    std::vector<int32_t> rows(job.symbol_count);
    std::iota(rows.begin(), rows.end(), 0);
    for (ptrdiff_t antenna = 0; antenna < job.antennas; antenna++)
        edges.blend_rows(job.streams[antenna], job.symbol_count, rows, job.carries + antenna * job.width);
    return 0;
}

} // namespace

ISAC_EXPORT(blend_edges, Job)

} // namespace isac
