#include "fft.h"

namespace isac {

void forward_fft(const Transform& t, Complex* work) { fft<false>(t, work, InPlace{ work }, InPlace{ work }); }
void inverse_fft(const Transform& t, Complex* work) { fft<true>(t, work, InPlace{ work }, InPlace{ work }); }

} // namespace isac
