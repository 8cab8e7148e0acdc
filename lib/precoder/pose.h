// The twin of `pose_in_numpy` in waveform/solver/problem.py.
#pragma once

#include "base/number.h"
#include "base/transform.h"

namespace isac::precoder {

struct Design {
    int subcarriers, active, users, antennas;
    double data_density, regulariser;
    const int64_t* places;   // (active): among the subcarriers
    const Number* channel;   // (subcarriers, users, antennas)
    const Number* reference; // (antennas, subcarriers)
    const double* offsets;   // (users)
    const double* weights;   // (users)
    const double* dimming;   // (subcarriers)
};

struct Posed {
    double* taper;            // (active)
    Number* offset;           // (users, active)
    Scalar* rotation;         // (active, users, users)
    Scalar* rows;             // (active, users, antennas)
    float* strengths;         // (active, users)
    Scalar* dimmed_reference; // (antennas, active)
    Scalar* rotated_offset;   // (active, users)
};

// It may rotate the users into another basis than its twin does, which no result shows.
void pose_problem(const Design& design, const Posed& posed);

} // namespace isac::precoder
