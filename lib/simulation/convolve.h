// Streams through a matrix of evenly spaced taps.
#pragma once

#include "base/transform.h"

namespace isac::simulation {

struct Convolution {
    int tap_count, users, antennas, spacing;
    int64_t count;
    const Scalar* taps;          // (tap_count, users, antennas)
    const Scalar* const* inputs; // a pointer per antenna, to count + (tap_count - 1) × spacing samples
    const Scalar* const* onto;   // a pointer per user, or null for zeros
    Scalar* const* outputs;      // a pointer per user
};

void convolve_streams(const Convolution& job);

} // namespace isac::simulation
