#include "payload.h"
#include "coding/big_endian.h"
#include "coding/convolutional.h"

#include <algorithm>
#include <cstring>

namespace isac {
namespace {

void convolve_and_interleave(const PayloadEncoder& encoder, const uint8_t* payload, uint8_t* coded)
{
    std::vector<uint8_t> streams(2 * (encoder.capacity + 1));
    convolutional::encode(payload, encoder.capacity, streams.data());
    const int32_t* source = encoder.sources.data();
    for (size_t at = 0; at < encoder.sources.size() / 8; at++) {
        int byte = 0;
        for (int bit = 0; bit < 8; bit++)
            byte = byte << 1 | bit_at(streams.data(), *source++);
        coded[at] = byte;
    }
}

// Three bytes hold a whole number of any constellation's points.
template <int Bits, class Target>
void map(const uint8_t* bytes, const Scalar* points, int count, Target target)
{
    constexpr int group = 24 / Bits;
    const auto map_group = [&](int first, int cells) {
        const uint32_t word = get_big_endian(bytes + first / group * 3, 3);
        for (int i = 0; i < cells; i++)
            std::memcpy(target(first + i), points + (word >> (24 - Bits * (i + 1)) & ((1 << Bits) - 1)),
                        sizeof(Scalar));
    };
    int first = 0;
    for (; first + group <= count; first += group)
        map_group(first, group);
    if (first < count)
        map_group(first, count - first);
}

template <class Target>
void map(const PayloadEncoder& encoder, const uint8_t* bytes, Target target)
{
    const Scalar* points = encoder.points.data();
    switch (encoder.bits) {
    case 1:
        return map<1>(bytes, points, encoder.cell_count, target);
    case 2:
        return map<2>(bytes, points, encoder.cell_count, target);
    case 4:
        return map<4>(bytes, points, encoder.cell_count, target);
    case 6:
        return map<6>(bytes, points, encoder.cell_count, target);
    default:
        return map<8>(bytes, points, encoder.cell_count, target);
    }
}

} // namespace

void PayloadEncoder::encode(const uint8_t* payload, int64_t frame, Scalar* cells) const
{
    std::vector<uint8_t> coded(scrambler.size() - starts + 1);
    if (ldpc)
        ldpc::encode(*ldpc, payload, coded.data());
    else if (!sources.empty())
        convolve_and_interleave(*this, payload, coded.data());
    else
        std::copy_n(payload, capacity, coded.data());
    std::transform(coded.begin(), coded.end(), &scrambler[uint64_t(frame) % starts], coded.begin(),
                   [](uint8_t byte, uint8_t mask) { return byte ^ mask; });
    if (places.empty())
        return map(*this, coded.data(), [cells](int i) { return cells + i; });
    map(*this, coded.data(), [cells, place = places.data()](int i) { return cells + place[i]; });
    for (size_t i = 0; i < pilots.size(); i++)
        cells[places[cell_count + i]] = pilots[i];
}

} // namespace isac
