// What the users get of some training symbols. tests/support/reference/design.py is the specification.
#pragma once

#include "base/transform.h"

namespace isac::precoder {

struct Trial {
    static constexpr int group = 16;

    int count; // of symbols: whole groups
    int antennas, users;
    const Transform* transform;
    const Scalar* sent;    // (count, antennas, size)
    const Scalar* channel; // (active, users, antennas)
    const Scalar* symbols; // (count, users, active), with no mean over the first axis

    Scalar* spectrum;  // (count, antennas, active)
    float* leakages;   // (count)
    double* strengths; // (users)
    double* errors;    // (users)
};

// Fills the last four.
void measure_trial(const Trial& trial);

} // namespace isac::precoder
