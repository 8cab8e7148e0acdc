#include "repetition.h"
#include "base/layout.h"

#include <cmath>

namespace isac::pairing {

double repetition(const Scalar* const* streams, int count, int64_t samples, int64_t lag)
{
    Complex repeated{};
    Real energy{};
    for (int stream = 0; stream < count; stream++)
        for (int64_t at = 0; at < samples; at += lanes) {
            const Complex now = load_complex(streams[stream] + at, std::min<int64_t>(lanes, samples - at));
            energy += power(now);
            if (const int64_t left = samples - lag - at; left > 0)
                repeated = repeated +
                           conjugate(now) * load_complex(streams[stream] + at + lag, std::min<int64_t>(lanes, left));
        }
    const Scalar sum = lane_sum(repeated);
    const double share = std::hypot(double(sum.re), double(sum.im)) / lane_sum(energy);
    return std::isfinite(share) ? share : 0;
}

} // namespace isac::pairing
