#include "header.h"
#include "coding/big_endian.h"
#include "coding/convolutional.h"
#include "coding/crc.h"

#include <algorithm>

namespace isac {
namespace {

constexpr int extended = 7; // in place of the modulation, which then moves into the count of continuing bytes
constexpr int max_age = 254, no_age = 255;
constexpr int max_word_bytes = 8;

uint8_t* pack_short(const Header& header, uint8_t* to)
{
    *to++ = 1 << 4 | header.format.code << 2 | header.format.modulation;
    *to++ = uint8_t(header.frame);
    return put_big_endian(to, header.continued_bytes, 3);
}

uint8_t* pack_long(const Header& header, uint8_t* to)
{
    const TransportFormat& format = header.format;
    int modulation = format.modulation, rest = header.continued_bytes;
    if (format.is_extended()) {
        rest = modulation << 14 | format.pilot_density << 12 | format.interleaved << 11 | format.segmented << 10;
        modulation = extended;
    }
    to = put_big_endian(to, (modulation << 4 | format.code << 1 | header.retransmit) << 17 | rest, 3);
    to = put_big_endian(to, header.frame, 2);
    *to++ = header.precoder_age < 0 ? no_age : std::min(header.precoder_age, max_age);
    return to;
}

} // namespace

void HeaderEncoder::encode(const Header& header, Scalar* cells) const
{
    uint8_t word[max_word_bytes], streams[2 * (max_word_bytes + 1)];
    uint8_t* end = frame_format == 1 ? pack_short(header, word) : pack_long(header, word);
    end = put_big_endian(end, crc16(user, word, end - word), crc16_bytes);
    const uint8_t* bits = word;
    if (frame_format > 1) {
        convolutional::encode(word, end - word, streams);
        bits = streams;
    }
    for (size_t i = 0; i < mask.size(); i++) {
        const float sign = 2 * bit_at(bits, sources[i]) - 1;
        cells[i] = { mask[i].re * sign, mask[i].im * sign };
    }
}

} // namespace isac
