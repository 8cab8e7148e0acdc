// A codeword as 24 columns of `size` bytes, one byte a bit, negative for a one.
#pragma once

#include "base/bytes.h"

#include <algorithm>

namespace isac::ldpc {

constexpr int columns = 24;
constexpr int max_rows = 12;
constexpr int max_size = 81;
constexpr int max_vectors = (max_size + byte_lanes - 1) / byte_lanes;
// With room for a vector that begins at the last bit.
constexpr int padded_length = columns * max_size + max_vectors * byte_lanes;

// It is held twice over, so that any rotation of it is one run of bytes.
struct alignas(byte_lanes) Column {
    int8_t bytes[2 * max_vectors * byte_lanes];

    void set(const int8_t* from, int size)
    {
        for (int copy : { 0, size }) // in this order, since the first runs over into the second
            for (int at = 0; at < size; at += byte_lanes)
                store(bytes + copy + at, load<Bytes>(from + at));
    }
};

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "bits are packed eight at a time");
constexpr uint64_t each_byte = 0x0101010101010101;

// `count` bytes, most significant bit first.
inline void pack_bits(const int8_t* bits, int count, uint8_t* bytes)
{
    for (int i = 0; i < count; i++)
        bytes[i] = uint8_t((load<uint64_t>(bits + 8 * i) >> 7 & each_byte) * 0x8040201008040201 >> 56);
}

inline void unpack_bits(const uint8_t* bytes, int count, int8_t* bits)
{
    for (int i = 0; i < count; i++)
        store(bits + 8 * i, bytes[i] * 0x8040201008040201u & 0x80 * each_byte);
}

} // namespace isac::ldpc
