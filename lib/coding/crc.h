// The checks on a payload and a header. Both cover the user's index, so that nothing passes at the wrong user.
#pragma once

#include <cstddef>
#include <cstdint>

namespace isac {

constexpr int crc32_bytes = 4, crc16_bytes = 2;

// Ethernet's, of the index as a byte and then `bytes`.
uint32_t crc32(int user, const uint8_t* bytes, size_t count);

// CCITT's, from 0xFFFF, likewise.
uint16_t crc16(int user, const uint8_t* bytes, size_t count);

} // namespace isac
