// Unscaled FFTs of one signal per lane. They work in place, on t.length vectors, and keep the spectrum
// in digit-reversed order: active bin n lies at t.positions[n], and position i holds t.slots[i].
#pragma once

#include "simd.h"

namespace isac {

// The first t.size vectors of `work` are the input and then the output.
void forward_fft(const Transform& t, Complex* work);
void inverse_fft(const Transform& t, Complex* work);

} // namespace isac
