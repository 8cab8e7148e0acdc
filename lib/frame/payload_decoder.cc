#include "base/bytes.h"
#include "coding/big_endian.h"
#include "coding/viterbi.h"
#include "decoders.h"
#include "receiver/cells.h"

#include <numeric>

namespace isac::rx {
namespace {

constexpr float signs_only = 1e9f; // a scale at which no soft bit rounds to zero
constexpr int spare_bytes = 8 * lanes + 8;

typedef uint32_t Words __attribute__((vector_size(sizeof(Real))));

// Each lane's soft bits, as the first bytes of its word.
template <int AxisBits>
ISAC_INLINE inline Words axis_bits(Real distance, Real weight)
{
    Words words = {};
    ISAC_UNROLL
    for (int bit = 0; bit < AxisBits; bit++) {
        const Mask level = truncated(rounded(min(max(distance * weight, splat(-127)), splat(127))));
        words |= (Words)(level & 255) << 8 * (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? bit : 3 - bit);
        distance = float(1 << (AxisBits - 1 - bit)) - abs(distance);
    }
    return words;
}

// Each bit's distance from its boundary in half steps, positive for a one, times its SINR and the scale.
template <int Bits>
std::vector<int8_t> demap(const PayloadDecoder& decoder, const Equalised& data, float scale)
{
    constexpr int per_axis = (Bits + 1) / 2;
    const int active = data.active(), stride = int(data.sinrs.size()) > active ? active : 0;
    const float per_step = 1 / decoder.half_step;
    std::vector<int8_t> soft_bits(data.symbols.size() * Bits + spare_bytes);
    for (size_t row = 0; row < data.row_weights.size(); row++) {
        const Scalar* const symbols = &data.symbols[row * active];
        const float *const sinrs = &data.sinrs[row * stride], factor = scale * data.row_weights[row];
        int8_t* to = &soft_bits[row * active * Bits];
        for (int v = 0; v < vectors_for(active); v++) {
            const Complex place = load_part(symbols, v, active) * per_step;
            const Real weight = load_part(sinrs, v, active) * factor;
            const Words i = axis_bits<per_axis>(place.re, weight), q = axis_bits<per_axis>(place.im, weight);
            ISAC_UNROLL
            for (int lane = 0; lane < lanes; lane++, to += Bits) { // each store covers the last one's excess
                store(to, uint32_t(i[lane]));
                if (Bits > 1)
                    store(to + per_axis, uint32_t(q[lane]));
            }
        }
    }
    if (decoder.order.empty())
        return soft_bits;
    std::vector<int8_t> in_order(soft_bits.size());
    int8_t* to = in_order.data();
    const int8_t* const from = soft_bits.data();
    for (const size_t place : decoder.order)
        std::memcpy(to, from + place * Bits, 8), to += Bits;
    return in_order;
}

std::vector<int8_t> demap(const PayloadDecoder& decoder, const Equalised& data, float scale)
{
    switch (decoder.encoder->bits) {
    case 1:
        return demap<1>(decoder, data, scale);
    case 2:
        return demap<2>(decoder, data, scale);
    case 4:
        return demap<4>(decoder, data, scale);
    case 6:
        return demap<6>(decoder, data, scale);
    default:
        return demap<8>(decoder, data, scale);
    }
}

void descramble(int8_t* soft_bits, const int8_t* signs, size_t count)
{
    const size_t whole = count - count % byte_lanes;
    for (size_t at = 0; at < whole; at += byte_lanes)
        store(soft_bits + at, negated_where(load<Bytes>(soft_bits + at), load<Bytes>(signs + at)));
    for (size_t at = whole; at < count; at++)
        soft_bits[at] *= signs[at];
}

} // namespace

PayloadDecoder::PayloadDecoder(std::shared_ptr<const PayloadEncoder> shared, float half_step,
                               std::vector<int32_t> order, std::vector<int32_t> segments)
    : encoder(std::move(shared)), half_step(half_step), order(std::move(order)), segments(std::move(segments)),
      signs(8 * encoder->scrambler.size())
{
    for (size_t bit = 0; bit < signs.size(); bit++)
        signs[bit] = 1 - 2 * bit_at(encoder->scrambler.data(), bit);
}

DecodedPayload PayloadDecoder::decode(const Equalised& data, int64_t frame) const
{
    const bool is_convolutional = !encoder->sources.empty();
    float scale = signs_only;
    if (encoder->ldpc) // log-likelihood ratios
        scale = 4 * half_step * half_step * ldpc::steps_per_nat;
    else if (is_convolutional)
        scale = convolutional::soft_scale /
                (std::accumulate(data.sinrs.begin(), data.sinrs.end(), 0.) / data.sinrs.size() + 1e-20);
    std::vector<int8_t> soft_bits = demap(*this, data, scale);
    descramble(soft_bits.data(), &signs[8 * (frame % encoder->starts)], data.symbols.size() * encoder->bits);

    DecodedPayload payload{ std::vector<uint8_t>(encoder->capacity), 0 };
    if (encoder->ldpc) {
        payload.failures = ldpc::decode(*encoder->ldpc, soft_bits.data(), payload.bytes.data());
    } else if (is_convolutional) {
        std::vector<int8_t> streams(16 * (encoder->capacity + 1));
        for (size_t bit = 0; bit < encoder->sources.size(); bit++)
            streams[encoder->sources[bit]] = soft_bits[bit];
        convolutional::decode(streams.data(), encoder->capacity, payload.bytes.data());
    } else {
        const int8_t* bit = soft_bits.data();
        for (uint8_t& byte : payload.bytes) {
            int value = 0;
            for (int i = 0; i < 8; i++)
                value = value << 1 | (*bit++ > 0);
            byte = value;
        }
    }
    return payload;
}

} // namespace isac::rx
