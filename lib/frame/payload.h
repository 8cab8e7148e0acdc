// One user's payload, from bytes to the data cells of a frame. frame/payload.py makes the tables.
#pragma once

#include "base/transform.h"
#include "ldpc/code.h"

#include <optional>

namespace isac {

struct PayloadEncoder {
    int capacity;   // in bytes
    int cell_count; // that they fill
    int bits;       // in a cell
    std::vector<Scalar> points;
    std::vector<uint8_t> scrambler; // covers the cells in threes of bytes, from any of its first `starts`
    int starts;
    std::optional<ldpc::Code> ldpc;
    std::vector<int32_t> sources; // with the convolutional code: each channel bit's place in its streams
    std::vector<Scalar> pilots;   // the extra ones
    std::vector<int32_t> places;  // of each cell and then each extra pilot; none if the cells go in order

    int data_cells() const { return cell_count + int(pilots.size()); }

    // Codes, scrambles, maps and places `capacity` bytes.
    void encode(const uint8_t* payload, int64_t frame, Scalar* cells) const;
};

} // namespace isac
