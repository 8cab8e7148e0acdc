// The twin of `Constellation.soft_bits` in coding/modulation.py.
#include "base/bytes.h"
#include "base/kernel.h"
#include "cells.h"

namespace isac {
namespace {

ISAC_JOB(DemapJob,
    int32_t rows, active, bits;
    float half_step, scale;
    const Scalar* symbols;    // (rows, active)
    const float* weights;     // (active)
    const float* row_weights; // (rows)
    const int8_t* signs;      // (rows, active, bits)
    int8_t* soft_bits;        // (rows, active, bits)
);

// Calls action with the bits in a cell as a constant.
template <class Action>
int with_bits(int bits, Action action)
{
    switch (bits) {
    case 1: return action(std::integral_constant<int, 1>()), 0;
    case 2: return action(std::integral_constant<int, 2>()), 0;
    case 4: return action(std::integral_constant<int, 4>()), 0;
    case 6: return action(std::integral_constant<int, 6>()), 0;
    default: return action(std::integral_constant<int, 8>()), 0;
    }
}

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

template <int Bits>
void demap_rows(const DemapJob job)
{
    constexpr int per_axis = (Bits + 1) / 2;
    const int width = vectors_for(job.active);
    std::vector<int8_t> bytes(width * lanes * Bits + 2 * sizeof(uint32_t));
    for (size_t row = 0; row < size_t(job.rows); row++) {
        for (int v = 0; v < width; v++) {
            const Complex place = load_part(job.symbols + row * job.active, v, job.active) * (1 / job.half_step);
            const Real weight = load_part(job.weights, v, job.active) * (job.scale * job.row_weights[row]);
            const Words i = axis_bits<per_axis>(place.re, weight), q = axis_bits<per_axis>(place.im, weight);
            int8_t* to = bytes.data() + v * lanes * Bits;
            ISAC_UNROLL
            for (int lane = 0; lane < lanes; lane++, to += Bits) { // each store covers the last one's excess
                store(to, uint32_t(i[lane]));
                if (Bits > 1)
                    store(to + per_axis, uint32_t(q[lane]));
            }
        }
        std::copy_n(bytes.data(), job.active * Bits, job.soft_bits + row * job.active * Bits);
    }
    const size_t count = size_t(job.rows) * job.active * Bits, whole = count - count % byte_lanes;
    for (size_t at = 0; at < whole; at += byte_lanes)
        store(job.soft_bits + at, negated_where(load<Bytes>(job.soft_bits + at), load<Bytes>(job.signs + at)));
    for (size_t at = whole; at < count; at++)
        job.soft_bits[at] *= job.signs[at];
}

int demap(const DemapJob& job) { return with_bits(job.bits, [&](auto bits) { demap_rows<bits()>(job); }); }

} // namespace

ISAC_EXPORT(demap, DemapJob)

} // namespace isac
