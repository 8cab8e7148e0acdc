// The sizes that both ends of the MAC know. docs/frame.md defines them.
#pragma once

#include "coding/crc.h"

namespace isac::mac {

constexpr int max_packet_bytes = 65'535;

// Without retransmission.
constexpr int length_bytes = 2; // that begin a packet's record
constexpr int count_bytes = 3;  // of continuing bytes, which begins the payload if the header holds an extension

// With it.
constexpr int window_packets = 1 << 14, window_bytes = 1 << 21;
constexpr int prefix_bytes = 9, fragment_overhead_bytes = 6;
constexpr int bundle_bytes = prefix_bytes + fragment_overhead_bytes + crc32_bytes; // besides a lone fragment's data
constexpr int last_fragment = 0x8000;

// A block ACK.
constexpr int frame_numbers = 1 << 16;
constexpr int history_frames = 1024, segment_frames = 48, most_segments = 16;
constexpr int modulations = 5, most_pilot_density = 3;
constexpr double least_sinr_db = -10, sinr_step_db = 0.2;

} // namespace isac::mac
