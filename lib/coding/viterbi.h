#pragma once

#include <cstdint>

namespace isac::convolutional {

constexpr int soft_scale = 32; // a soft bit's usual size

// The likeliest `bytes` of data, from a soft bit, positive for a one, for each bit of `encode`'s streams.
void decode(const int8_t* streams, int bytes, uint8_t* data);

} // namespace isac::convolutional
