#pragma once

#include <cstdint>

namespace isac {

// The lowest `bytes` of the value. Returns their end.
inline uint8_t* put_big_endian(uint8_t* to, uint64_t value, int bytes)
{
    while (bytes--)
        *to++ = uint8_t(value >> 8 * bytes);
    return to;
}

inline uint64_t get_big_endian(const uint8_t* from, int bytes)
{
    uint64_t value = 0;
    while (bytes--)
        value = value << 8 | *from++;
    return value;
}

// Bits count from the most significant of the first byte.
inline int bit_at(const uint8_t* bytes, uint32_t index) { return bytes[index / 8] >> (7 - index % 8) & 1; }

} // namespace isac
