// The C interface that waveform/kernel.py loads. It is private to this module.
#pragma once

#include "plan.h"

#pragma GCC visibility push(default)
extern "C" {

// Changes with this interface and with Job, so that a stale build is refused.
int isac_interface_version();
// Builds are 0 portable, 1 AVX2, 2 AVX-512. This CPU runs all up to the one returned.
int isac_best_build();
isac::Plan* isac_plan_create(int size, const int32_t* bins, int active);
void isac_plan_destroy(isac::Plan* plan);
// Returns 0, or 1 if there was no memory. `meanwhile`, unless null, runs while the other threads begin.
int isac_solve(const isac::Plan* plan, const isac::Job* job, int build, int threads, void (*meanwhile)());
}
#pragma GCC visibility pop
