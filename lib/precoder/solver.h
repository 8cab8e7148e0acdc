// The solver as its callers see it. waveform/solver/admm.py is the specification, and explains the fields.
#pragma once

#include "base/transform.h"

#include <vector>

namespace isac::precoder {

// What holds for as long as a precoder does.
struct Problem {
    const Transform* transform;
    int antennas, users, rank, iterations;
    bool rough; // whether all but the last projection may be off by 0.1%, which is a twelfth faster
    float rho, data_weight, papr_limit, max_magnitude;
    const float* penalties;  // (iterations)
    const float* steps;      // (iterations, 8): a Step in each row
    const Scalar* rotation;  // (active, rank, users)
    const Scalar* offset;    // (active, rank)
    const Scalar* rows;      // (active, rank, antennas)
    const float* strengths;  // (active, rank)
    const Scalar* reference; // (antennas, active)

    int phases, taps, trims; // no phases or trims without true_peak
    float between_step, trim_slack;
    const float* interpolator; // (phases, taps)

    int64_t streamed_bytes; // a call that writes more does not keep it in the caches
};

// Where solved symbols go in each frame, and what fills the frame's other rows. By default they follow one another.
struct Slots {
    static constexpr int32_t first_row = 0;

    int frame_rows = 1, slot_count = 1, ready_count = 0;
    const int32_t* slot_rows = &first_row; // (slot_count)
    const Scalar* phasors = nullptr;       // (slot_count): what each is multiplied by, if by anything
    const int32_t* ready_rows = nullptr;   // (ready_count)
    const Scalar* ready = nullptr;         // (antennas, ready_count, prefix + size)
};

// The fade between symbols.
struct Fade {
    int width = 0;
    const float* rise = nullptr; // (width)
    Scalar* carries = nullptr;   // (antennas, width)
};

// The symbols of whole frames.
struct Batch : Slots, Fade {
    int symbol_count, prefix, threads;
    const float* levels;                 // (antennas)
    const Scalar* const* inputs;         // a pointer per user
    Scalar* const* outputs;              // a pointer per antenna
    int64_t input_stride, output_stride; // from one symbol to the next, in complex numbers
};

struct Solver {
    Problem problem;
    std::vector<int> users; // whose inputs are the problem's

    void solve(const Batch& batch) const;
};

} // namespace isac::precoder
