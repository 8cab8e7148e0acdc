// The twin of ReferenceCost.limited in waveform/reference/cost.py, without Doppler. Moving beams take it
// some twenty times, and as NumPy each of its many small steps would wait for Python's lock.
#pragma once

#include "base/transform.h"

namespace isac::precoder {

struct ReferenceCost {
    int antennas, beams, directions, prefix, pulse_length;
    float height, pattern_weight, peak, peak_weight, ripple_weight;
    const Transform* symbol;
    const Transform* correlation; // at least as long as a symbol with its prefix
    const Transform* density;     // at least as long as a pulse
    const Scalar* toward;         // (beams, antennas)
    const float* zone;            // (correlation size)
    const Scalar* series;         // (directions, 2 antennas - 1)
    const float* ideal;           // (directions)
    const float* tapers;          // (2, pulse_length)
};

// `spectrum` and `gradient` are (antennas, active).
double reference_cost(const ReferenceCost& cost, const Scalar* spectrum, Scalar* gradient);

} // namespace isac::precoder
