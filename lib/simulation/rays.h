// Streams through rays. tests/support/reference/rays.py is the specification.
#pragma once

#include "base/transform.h"

namespace isac::simulation {

struct Rays {
    static constexpr int taps = 24, margin = 32, shortest_knot = 32, longest_knot = 512;

    int rays, antennas, channels;
    int knot_samples, knots;      // a power of two; and how many make a step
    int64_t first_knot, end_knot; // the outputs begin at the first
    const int32_t* offsets;       // (steps, rays): output i weighs the inputs from i + offset on
    const float* filters;         // (steps, rays, taps)
    const Scalar* departures;     // (steps, rays, antennas)
    const Scalar* arrivals;       // (steps, rays, channels)
    const Scalar* gains;          // (steps, rays, knots + 1)
    const double* turns;          // the same
    const Scalar* const* inputs;  // a pointer per antenna, to the outputs' count + offset + margin samples
    Scalar* const* outputs;       // a pointer per channel, which is added to
};

void add_rays(const Rays& job);

} // namespace isac::simulation
