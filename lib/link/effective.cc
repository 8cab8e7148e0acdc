// The twin of `effective_sinr_db` in coding/mcs.py.
#include "base/kernel.h"

#include <algorithm>
#include <cmath>

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t count, modulations;
    float most;
    const float* sinrs;   // (count)
    const double* scales; // (modulations)
    double* ratios;       // (modulations)
);

int effective_sinrs(const Job& job)
{
    const auto sinr = [&](int i) { return job.sinrs[i] > 0 ? std::min(job.sinrs[i], job.most) : 0; };
    float least = job.most;
    for (int i = 0; i < job.count; i++)
        least = std::min(least, sinr(i));
    for (int modulation = 0; modulation < job.modulations; modulation++) {
        const float scale = job.scales[modulation];
        double errors = 0;
        for (int i = 0; i < job.count; i++)
            if (const float exponent = (least - sinr(i)) / scale; exponent > -30) // the least adds 1
                errors += std::exp(exponent);
        job.ratios[modulation] = least - scale * std::log(errors / job.count);
    }
    return 0;
}

} // namespace

ISAC_EXPORT(effective_sinrs, Job)

} // namespace isac
