// Without retransmission: packets as records in a byte stream that frames cut wherever they end.
#pragma once

#include "coding/big_endian.h"
#include "packet_queue.h"

#include <vector>

namespace isac::mac {

class Segmenter {
public:
    int64_t sent = 0;

    Segmenter(int user, PacketQueue& queue) : user(user), queue(queue) { }

    bool is_mid_packet() const { return at < record.size(); }

    // The next `count` bytes, padded with zeros. Returns how many of them continue an earlier packet.
    int take(uint8_t* to, int count, bool begin_more)
    {
        const uint8_t* const end = to + count;
        const int continued = std::min<size_t>(record.size() - at, count);
        while (to < end && (is_mid_packet() || (begin_more && queue.size()))) {
            if (!is_mid_packet())
                begin(queue.pop());
            const size_t part = std::min<size_t>(record.size() - at, end - to);
            to = std::copy_n(&record[at], part, to);
            at += part;
            sent += !is_mid_packet();
        }
        std::fill_n(to, end - to, 0);
        return continued;
    }

private:
    const int user;
    PacketQueue& queue;
    std::vector<uint8_t> record;
    size_t at = 0;

    void begin(const Packet& packet)
    {
        record.resize(length_bytes + packet.size() + crc32_bytes);
        uint8_t* end =
            std::copy(packet.begin(), packet.end(), put_big_endian(record.data(), packet.size(), length_bytes));
        put_big_endian(end, crc32(user, record.data(), end - record.data()), crc32_bytes);
        at = 0;
    }
};

} // namespace isac::mac
