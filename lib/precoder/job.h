// What each part of the solver is given.
#pragma once

#include "base/pool.h"
#include "base/simd.h"
#include "solver.h"

namespace isac::precoder {

struct Job : Problem, Batch { };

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
