#pragma once

#include <complex>

namespace isac {

using Number = std::complex<double>; // NumPy's complex128

} // namespace isac
