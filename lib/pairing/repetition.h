#pragma once

#include "base/transform.h"

namespace isac::pairing {

// The size of the streams' correlation with themselves `lag` samples later, as a share of their energy.
// A cyclic prefix repeats wherever it lies. Zero if they are silent or not finite.
double repetition(const Scalar* const* streams, int count, int64_t samples, int64_t lag);

} // namespace isac::pairing
