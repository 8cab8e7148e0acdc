#include "crc.h"

namespace isac {
namespace {

// What a byte adds to the remainder once `later` more have followed it, so that eight go at a time.
struct Remainders {
    uint32_t after[8][256] = {};

    constexpr Remainders()
    {
        for (uint32_t byte = 0; byte < 256; byte++) {
            uint32_t remainder = byte;
            for (int later = 0; later < 8; later++) {
                for (int bit = 0; bit < 8; bit++)
                    remainder = remainder >> 1 ^ (remainder & 1) * 0xEDB88320u;
                after[later][byte] = remainder;
            }
        }
    }
};
constexpr Remainders remainders;

uint32_t add_byte(uint32_t sum, uint8_t byte) { return sum >> 8 ^ remainders.after[0][uint8_t(sum ^ byte)]; }

} // namespace

uint32_t crc32(int user, const uint8_t* bytes, size_t count)
{
    uint32_t sum = add_byte(~0u, user);
    for (; count >= 8; count -= 8, bytes += 8) {
        uint32_t next = 0;
        for (int i = 0; i < 8; i++)
            next ^= remainders.after[7 - i][uint8_t(bytes[i] ^ (i < 4 ? sum >> 8 * i : 0))];
        sum = next;
    }
    while (count--)
        sum = add_byte(sum, *bytes++);
    return ~sum;
}

uint16_t crc16(int user, const uint8_t* bytes, size_t count)
{
    uint16_t sum = 0xFFFF;
    for (size_t at = 0; at <= count; at++) {
        sum ^= (at ? bytes[at - 1] : user) << 8;
        for (int bit = 0; bit < 8; bit++)
            sum = sum << 1 ^ (sum >> 15) * 0x1021;
    }
    return sum;
}

} // namespace isac
