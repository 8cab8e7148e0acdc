// A block ACK, as the transmitter reads it. Each says everything, so any may be lost, late or repeated.
#pragma once

#include "formats.h"

#include <array>
#include <string_view>

namespace isac::mac {

class ReceivedAck {
public:
    int64_t frame;         // of the newest header that the user heard
    uint32_t session;      // of the newest sound payload with retransmission, or 0
    uint32_t next_packet;  // every packet before it has been delivered or given up
    int pilot_density = 0; // that the user asks for
    std::array<double, modulations> sinr_db,
        clear_sinr_db; // in that frame; the second of the symbols that no burst hit

    // `newest_frame` is the transmitter's, and gives the frame its full number. Throws std::invalid_argument.
    ReceivedAck(std::string_view bytes, int64_t newest_frame);

    // False too for a frame that it knows nothing of.
    bool missed(int64_t frame) const;

    // A bit for each segment that is known to have arrived, of a frame no newer than its own.
    uint32_t segments(int64_t frame) const;

private:
    std::array<uint8_t, history_frames / 8> history;
    std::array<uint8_t, segment_frames* most_segments / 8> segment_history = {};
};

} // namespace isac::mac
