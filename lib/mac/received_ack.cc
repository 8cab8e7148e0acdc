#include "received_ack.h"
#include "coding/big_endian.h"

#include <algorithm>
#include <stdexcept>
#include <string>

namespace isac::mac {
namespace {

constexpr int newest_version = 2;
constexpr size_t first_bytes = 11 + modulations + history_frames / 8;
constexpr size_t second_bytes = first_bytes + 1 + modulations + segment_frames * most_segments / 8;

int checked_version(std::string_view bytes)
{
    using std::to_string;
    const int version = bytes.empty() ? newest_version : uint8_t(bytes[0]);
    if (version < 1 || version > newest_version)
        throw std::invalid_argument("a block ACK has version " + to_string(version) +
                                    ", and this release reads up to " + to_string(newest_version));
    if (const size_t size = version == 1 ? first_bytes : second_bytes; bytes.size() != size)
        throw std::invalid_argument("a block ACK must hold " + to_string(size) + " bytes, not " +
                                    to_string(bytes.size()));
    return version;
}

} // namespace

ReceivedAck::ReceivedAck(std::string_view bytes, int64_t newest_frame)
{
    const int version = checked_version(bytes);
    const uint8_t* at = reinterpret_cast<const uint8_t*>(bytes.data()) + 1;
    const auto take = [&](size_t count) { return (at += count) - count; };
    const auto read_sinrs = [&](auto& decibels) {
        for (double& each : decibels)
            each = least_sinr_db + sinr_step_db * *take(1);
    };
    frame = newest_frame - (newest_frame - get_big_endian(take(2), 2)) % frame_numbers;
    session = get_big_endian(take(4), 4);
    next_packet = get_big_endian(take(4), 4);
    read_sinrs(sinr_db);
    std::copy_n(take(history.size()), history.size(), history.begin());
    clear_sinr_db = sinr_db;
    if (version > 1) {
        pilot_density = std::min<int>(*take(1), most_pilot_density);
        read_sinrs(clear_sinr_db);
        std::copy_n(take(segment_history.size()), segment_history.size(), segment_history.begin());
    }
}

bool ReceivedAck::missed(int64_t other) const
{
    const int64_t age = frame - other;
    return age >= 0 && age < history_frames && !bit_at(history.data(), history_frames - 1 - age);
}

uint32_t ReceivedAck::segments(int64_t other) const
{
    constexpr int bytes = most_segments / 8;
    const int64_t age = frame - other;
    return age < segment_frames ? get_big_endian(&segment_history[(segment_frames - 1 - age) * bytes], bytes) : 0;
}

} // namespace isac::mac
