// One user's header, from its fields to the cells of a frame. See docs/frame.md.
#pragma once

#include "base/transform.h"

#include <vector>

namespace isac {

// How one user's data cells are filled.
struct TransportFormat {
    int modulation = 0, code = 0; // their places in coding/mcs.py's lists
    int pilot_density = 0;
    bool interleaved = false, segmented = false;

    bool is_extended() const { return pilot_density || interleaved || segmented; }
};

struct Header {
    TransportFormat format;
    int64_t frame = 0;
    int continued_bytes = 0; // those that finish a packet from an earlier frame; not sent if extended
    bool retransmit = false;
    int precoder_age = -1; // in frames; negative if unknown
};

struct HeaderEncoder {
    int frame_format, user;
    std::vector<int32_t> sources; // each cell's bit: of the word in format 1, else of its convolutional streams
    std::vector<Scalar> mask;     // (cells)

    void encode(const Header& header, Scalar* cells) const;
};

} // namespace isac
