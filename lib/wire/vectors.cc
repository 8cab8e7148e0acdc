#include "vectors.h"

#include <cstdint>
#include <cstring>

namespace isac {
namespace {

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__);

template <class Word, class Swap>
void swap_words(const void* __restrict from, void* __restrict to, size_t bytes, Swap swap)
{
    for (size_t at = 0; at < bytes; at += sizeof(Word)) {
        Word word;
        std::memcpy(&word, static_cast<const char*>(from) + at, sizeof word);
        word = swap(word);
        std::memcpy(static_cast<char*>(to) + at, &word, sizeof word);
    }
}

} // namespace

void swap_bytes(const void* from, void* to, size_t bytes, int width)
{
    switch (width) {
    case 2:
        return swap_words<uint16_t>(from, to, bytes, [](uint16_t word) { return __builtin_bswap16(word); });
    case 4:
        return swap_words<uint32_t>(from, to, bytes, [](uint32_t word) { return __builtin_bswap32(word); });
    case 8:
        return swap_words<uint64_t>(from, to, bytes, [](uint64_t word) { return __builtin_bswap64(word); });
    default:
        return swap_words<uint8_t>(from, to, bytes, [](uint8_t word) { return word; });
    }
}

bool is_finite(const float* values, size_t count)
{
    int finite = 1;
    for (size_t i = 0; i < count; i++)
        finite &= __builtin_fabsf(values[i]) <= __FLT_MAX__;
    return finite;
}

} // namespace isac
