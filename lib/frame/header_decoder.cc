#include "coding/big_endian.h"
#include "coding/crc.h"
#include "coding/effective_sinr.h"
#include "coding/viterbi.h"
#include "decoders.h"

#include <algorithm>

namespace isac::rx {
namespace {

constexpr int short_bytes = 7, long_bytes = 8, long_channel_bits = 140;
constexpr int extended = 7, no_age = 255, first_ldpc_code = 2, code_count = 6;

HeaderReading unpack_short(const uint8_t* word)
{
    if (word[0] >> 4 != 1)
        return { {}, true };
    return { Header{ { word[0] & 3, word[0] >> 2 & 1 }, word[1], int(get_big_endian(word + 2, 3)) } };
}

HeaderReading unpack_long(const uint8_t* word)
{
    const int flags = word[0] >> 1, rest = get_big_endian(word, 3) & 0x1FFFF;
    Header header{ { flags >> 4, flags >> 1 & 7 }, int64_t(get_big_endian(word + 3, 2)), rest, bool(flags & 1) };
    header.precoder_age = word[5] == no_age ? -1 : word[5];
    TransportFormat& format = header.format;
    if (format.modulation == extended && !(rest & 0x3FF)) {
        format = { rest >> 14, format.code, rest >> 12 & 3, bool(rest >> 11 & 1), bool(rest >> 10 & 1) };
        header.continued_bytes = 0;
    }
    const bool may_segment = header.retransmit && format.code >= first_ldpc_code;
    if (format.modulation >= modulation_count || format.code >= code_count || (format.segmented && !may_segment))
        return { {}, true };
    return { header };
}

} // namespace

HeaderReading decode_header(const HeaderEncoder& encoder, const Scalar* cells)
{
    constexpr int most_bits = 16 * (long_bytes + 1);
    float votes[most_bits] = {};
    for (size_t i = 0; i < encoder.mask.size(); i++)
        votes[encoder.sources[i]] += cells[i].re * encoder.mask[i].re + cells[i].im * encoder.mask[i].im;

    const bool is_short = encoder.frame_format == 1;
    uint8_t word[long_bytes] = {};
    if (is_short) {
        for (int bit = 0; bit < 8 * short_bytes; bit++)
            word[bit / 8] |= (votes[bit] > 0) << (7 - bit % 8);
    } else {
        const float scale = float(convolutional::soft_scale * long_channel_bits) / encoder.mask.size();
        int8_t soft_bits[most_bits];
        for (int bit = 0; bit < most_bits; bit++) // in this order NaN is held too
            soft_bits[bit] = std::max(-127.f, std::min(127.f, votes[bit] * scale));
        convolutional::decode(soft_bits, long_bytes, word);
    }
    const int fields = (is_short ? short_bytes : long_bytes) - crc16_bytes;
    if (crc16(encoder.user, word, fields) != get_big_endian(word + fields, crc16_bytes))
        return {};
    return is_short ? unpack_short(word) : unpack_long(word);
}

} // namespace isac::rx
