// What other kernels use of products.cc.
#pragma once

#include "base/kernel.h"

namespace isac {

// out = onto + matrix · planes, along one row of each. `onto` is null for zeros, and may be `out`.
void mix_row(const Scalar* matrix, int outputs, int inputs, int symbols, ptrdiff_t plane, const Scalar* planes,
             const Scalar* onto, Scalar* out);

} // namespace isac
