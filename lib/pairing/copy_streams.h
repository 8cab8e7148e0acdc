#pragma once

#include "base/transform.h"

namespace isac::pairing {

// One of so many `streams` that are copied in turn. If they would fill the cache, they go past it.
void copy_stream(const Scalar* from, Scalar* to, int64_t count, int streams);

} // namespace isac::pairing
