// One user's packets that wait for the air.
#pragma once

#include "formats.h"

#include <algorithm>
#include <deque>
#include <optional>
#include <stdexcept>
#include <string>

namespace isac::mac {

using Packet = std::string;

// It holds `limit` packets of any size, or else as many as fit in 128 MiB.
class PacketQueue {
public:
    explicit PacketQueue(std::optional<int64_t> limit)
        : limit(limit.value_or(default_packets)), free_bytes(limit ? INT64_MAX : default_bytes)
    {
    }

    int64_t size() const { return packets.size(); }
    int next_bytes() const { return packets.front().size(); }

    // How many more packets surely fit, whatever their size.
    int64_t room() const { return std::min(limit - size(), free_bytes / max_packet_bytes); }

    // False if it does not fit.
    bool put(std::string_view packet)
    {
        const int64_t bytes = packet.size();
        if (bytes < 1 || bytes > max_packet_bytes)
            throw std::invalid_argument("a packet must hold 1 to " + std::to_string(max_packet_bytes) + " bytes, not " +
                                        std::to_string(bytes));
        if (size() >= limit || bytes > free_bytes)
            return false;
        packets.emplace_back(packet);
        free_bytes -= bytes;
        return true;
    }

    Packet pop()
    {
        free_bytes += next_bytes();
        Packet packet = std::move(packets.front());
        packets.pop_front();
        return packet;
    }

private:
    static constexpr int64_t default_bytes = 1 << 27;
    static constexpr int64_t default_packets = 1 << 21; // each costs about 50 bytes more, which would dwarf small ones
    const int64_t limit;
    int64_t free_bytes;
    std::deque<Packet> packets;
};

} // namespace isac::mac
