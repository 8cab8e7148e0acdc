// GNU Radio's serial form of a PMT is a tag, and then what follows it, big-endian.
#pragma once

#include <cstdint>

namespace isac::pmt {

enum Tag : uint8_t {
    True,
    False,
    Symbol,
    Int32,
    Double,
    Complex,
    Nil,
    Pair,
    Vector,
    Dict,
    Uniform,
    Uint64,
    Tuple,
    Int64
};

} // namespace isac::pmt
