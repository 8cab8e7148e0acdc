// Between samples and spectra. No transform is scaled.
#pragma once

#include "grid.h"

namespace isac::radar {

// Fills `out` with the FFTs of each stream's windows, `stride` apart, times `gains` (planes, active). With no `stride`,
// each stream holds those FFTs already, one symbol after another. Returns each symbol's level: the sum of the sizes of
// its real and imaginary parts.
Floats demodulate(const Grid& grid, const Scalar* const* streams, int stride, const Scalar* gains, const Cube& out);

// Writes the samples of each symbol of a plane, `stride` apart.
void modulate(const Grid& grid, const Cube& plane, Scalar* samples, int stride);

enum class Turn { forward, inverse };

// (rows, 1, points): the FFT of each row, after zeros have filled it up.
Cube spectra_of(const Grid& grid, const Cube& rows, int points, Turn turn);

} // namespace isac::radar
