// A frame that goes out in pieces.
#pragma once

#include "base/transform.h"

#include <vector>

namespace isac::transmit {

struct HeldFrame {
    const Scalar* samples; // (antennas, length)
    int64_t length, left = 0;

    // Up to `room` of what is left, to each antenna. Returns how many.
    int64_t hand_out(const std::vector<Scalar*>& outputs, int64_t room);
};

} // namespace isac::transmit
