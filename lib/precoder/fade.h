// The window alone, for symbols that need no solving.
#pragma once

#include "solver.h"

namespace isac::precoder {

// In place, on one antenna's symbols, which start `stride` apart.
void blend_edges(const Fade& fade, int antenna, int prefix, Scalar* symbols, int count, int64_t stride);

} // namespace isac::precoder
