// Unscaled FFTs of one signal per lane. They work in place, on t.length vectors, and keep the spectrum
// in digit-reversed order: active bin n lies at t.positions[n], and position i holds t.slots[i].
#pragma once

#include "simd.h"

namespace isac {

// The first t.size vectors of `work` are the input and then the output.
void forward_fft(const Transform& t, Complex* work);
void inverse_fft(const Transform& t, Complex* work);

// The same with the active bins apart and in order, which is faster. `spectrum` has one more, for unused
// bins: the forward FFT may write anything there, and the inverse needs a zero.
void forward_fft(const Transform& t, Complex* work, Complex* spectrum);
void inverse_fft(const Transform& t, const Complex* spectrum, Complex* work);

} // namespace isac
