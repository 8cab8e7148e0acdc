// What other kernels use of products.cc.
#pragma once

#include "base/kernel.h"

namespace isac {

ISAC_JOB(Inner,
    int32_t lefts, rights, subcarriers, symbols;
    const Scalar* left;
    const Scalar* right;
    const float* time_weights;
    const float* band_weights; // null keeps the subcarriers apart
    Number* out;               // (subcarriers or 1, lefts, rights)
);

size_t scratch_bytes(const Inner& job);
void inner_products(const Inner& job, void* scratch);

// out = onto + matrix · planes, along one row of each. `onto` is null for zeros, and may be `out`.
void mix_row(const Scalar* matrix, int outputs, int inputs, int symbols, ptrdiff_t plane, const Scalar* planes,
             const Scalar* onto, Scalar* out);

} // namespace isac
