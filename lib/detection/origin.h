// Whether an echo is of what we sent just then.
//
// The radar reference, the preamble and the rotation are the same in every frame and at every station, so they prove
// nothing. Only the users' data is ours alone.
#pragma once

#include "radar/algebra.h"

namespace isac::radar {

enum class Origin { ours, foreign, unknown }; // the last if there is no data, or too much noise

// Each is (symbols, samples or subcarriers), and `heard` is to be a multiple of `sent`. A row need not begin with a
// symbol, and may be scaled. `other_frame`, if there is one, was sent a frame earlier or later.
Origin origin_of(const Matrix& sent, const Matrix& heard, const Matrix& other_frame = {});

} // namespace isac::radar
