// What the solver is given. Plain data only: an inline function shared between the builds for
// different instruction sets could be linked in from the wrong one.
#pragma once

#include <cstddef>
#include <cstdint>

namespace isac {

struct Scalar {
    float re, im;
};

// One pass of an in-place FFT, over blocks of radix × span points.
struct Stage {
    int radix, span;
    const Scalar* twiddles; // (span, radix - 1)
};

struct Transform {
    int size;   // of the OFDM symbol
    int length; // of the FFT that the stages make; more than `size` for Bluestein's method
    int active;
    int stage_count; // at least 2
    const Stage* stages;
    const int32_t* slots; // for each output position, its active subcarrier, or `active` if none
    const Scalar* chirp;  // Bluestein only
    const Scalar* filter;
};

// Mirrored by waveform/kernel.py. waveform/admm.py explains the fields.
struct Job {
    int32_t antennas, users, iterations, symbol_count, prefix;
    float rho, papr_limit, relaxation, start, max_magnitude;
    const float* penalties;       // (iterations)
    const Scalar* rotation;       // (active, users, users)
    const Scalar* rows;           // (active, users, antennas)
    const float* strengths;       // (active, users)
    const Scalar* reference;      // (antennas, active)
    const float* levels;          // (antennas): output scale
    const Scalar* const* inputs;  // a pointer a user
    Scalar* const* outputs;       // a pointer an antenna
    const int32_t* output_rows;   // where each symbol goes; null for one after another
    int64_t input_stride, output_stride; // from one symbol to the next, in complex numbers
};

// Vectors of complex numbers that one thread needs.
static constexpr size_t scratch_vectors(const Transform& t, const Job& job)
{
    return size_t(job.antennas) * (t.size + t.active + 2) + size_t(job.users) * (t.active + 1) + t.size +
           t.length;
}

// Each solves the group of symbols from `first`, one to a SIMD lane.
using Solver = void(const Transform&, const Job&, int first, void* scratch);
Solver solve_portable, solve_avx2, solve_avx512;

} // namespace isac
