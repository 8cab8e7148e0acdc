// What the solver is given. waveform/solver/admm.py is the specification, and explains the fields.
#pragma once

#include "base/kernel.h"
#include "base/simd.h"

namespace isac::precoder {

ISAC_JOB(Job,
    const Transform* transform;
    int32_t antennas, users, rank, iterations, symbol_count, prefix, threads;
    int32_t rough; // whether all but the last projection may be off by 0.1%, which is a twelfth faster
    float rho, data_weight, papr_limit, max_magnitude;
    const float* penalties;  // (iterations)
    const float* steps;      // (iterations, 8): a Step in each row
    const Scalar* rotation;  // (active, rank, users)
    const Scalar* offset;    // (active, rank)
    const Scalar* rows;      // (active, rank, antennas)
    const float* strengths;  // (active, rank)
    const Scalar* reference; // (antennas, active)

    int32_t phases, taps, trims; // no phases or trims without true_peak
    float between_step, trim_slack;
    const float* interpolator; // (phases, taps)

    const float* levels;                 // (antennas)
    const Scalar* const* inputs;         // a pointer per user
    Scalar* const* outputs;              // a pointer per antenna
    int64_t streamed_bytes;              // a call that writes more does not keep it in the caches
    int64_t input_stride, output_stride; // from one symbol to the next, in complex numbers

    int32_t frame_rows, slot_count, ready_count; // waveform/solver/slots.py
    const int32_t* slot_rows;                    // (slot_count)
    const Scalar* phasors;                       // (slot_count), or null
    const int32_t* ready_rows;                   // (ready_count)
    const Scalar* ready;                         // (antennas, ready_count, prefix + size)

    int32_t width;     // of the window, which may be 0
    const float* rise; // (width)
    Scalar* carries;   // (antennas, width)
);

// waveform/solver/steps.py
struct Step {
    float relaxation, data, reference, sent, dual, kept, between, limit;
};

inline Step step_of(const Job& job, int iteration)
{
    Step step;
    __builtin_memcpy(&step, job.steps + iteration * (sizeof step / sizeof(float)), sizeof step);
    return step;
}

constexpr float tiny = 1e-30f; // keeps a power above zero

inline Real floored_power(Complex a) { return a.re * a.re + (a.im * a.im + tiny); }

} // namespace isac::precoder
