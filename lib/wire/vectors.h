// What a message's long vectors need.
#pragma once

#include <cstddef>

namespace isac {

// Copies numbers of `width` bytes, to or from big-endian. Neither side need be aligned.
void swap_bytes(const void* from, void* to, size_t bytes, int width);

bool is_finite(const float* values, size_t count);

} // namespace isac
