#pragma once

#include "base/transform.h"

#include <vector>

namespace isac::pairing {

struct Symbol {
    const Scalar* window;
    Scalar *spectrum, *third_order; // the bare FFT's active bins; likewise of x |x|², or null in every symbol
};

// They may be of several antennas, so that a short piece of the streams still fills the vectors.
void transform_symbols(const Transform& transform, const std::vector<Symbol>& symbols);

} // namespace isac::pairing
