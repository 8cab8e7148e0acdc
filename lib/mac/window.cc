#include "window.h"
#include "coding/big_endian.h"

#include <numeric>

namespace isac::mac {

void Window::take(int64_t frame, const std::vector<int>& sizes, uint8_t* payload)
{
    const int count = sizes.size();
    const auto start_of = [&](int segment) { return std::accumulate(sizes.begin(), sizes.begin() + segment, 0); };
    // The oldest data goes in a segment that wanders, or periodic bursts could hit it every time.
    constexpr uint32_t golden_step = 0x9E3779B9;
    const int first = uint64_t(uint32_t(frame) * golden_step) * count >> 32;
    Flight flight{ {}, count > 1 };
    for (int turn = 0; turn < count; turn++) {
        const int segment = (first + turn) % count;
        fill(frame, segment, sizes[segment], start_of(count) - count * bundle_bytes, flight,
             payload + start_of(segment));
    }
    if (!flight.fragments.empty())
        flights[frame] = std::move(flight);
}

// Only delivery frees a packet, since a restart of either end can make a frame's bit untrue.
void Window::acknowledge(const ReceivedAck& ack)
{
    const int32_t delivered = ack.next_packet - uint32_t(numbering.oldest); // either may have wrapped
    if (ack.session == numbering.session && delivered >= 0 && delivered <= size()) {
        release(delivered);
        tell_until.reset();
    }
    const int64_t forgotten = std::min(ack.frame - history_frames, cut_off_until); // no block ACK will tell of these
    for (auto each = flights.begin(); each != flights.end() && each->first <= ack.frame;) {
        auto& [frame, flight] = *each;
        if (frame <= forgotten || ack.missed(frame))
            resend(flight, 0);
        else if (flight.is_segmented)
            resend(flight, ack.segments(frame));
        each = flight.fragments.empty() ? flights.erase(each) : std::next(each);
    }
}

void Window::expire(int64_t frame)
{
    const int64_t now = epoch + frame;
    while (size() && kept.front().deadline <= now) {
        release(1);
        given_up++;
        tell_until = now + lifetime_frames;
    }
    if (tell_until && *tell_until <= now)
        tell_until.reset();
}

void Window::postpone(int64_t first, int64_t end)
{
    epoch -= end - first;
    cut_off_until = end;
}

void Window::restart(int64_t frames_before)
{
    numbering.run++;
    epoch += frames_before;
    cut_off_until = -1;
    for (auto& [frame, flight] : flights)
        resend(flight, 0);
    flights.clear();
}

void Window::fill(int64_t frame, int segment, int size, int frame_room, Flight& flight, uint8_t* bundle)
{
    uint8_t* const end = bundle + size - crc32_bytes;
    uint8_t* to = put_big_endian(bundle, numbering.session, 4);
    *to++ = numbering.run;
    to = put_big_endian(to, numbering.oldest, 4);
    for (int room; (room = end - to - fragment_overhead_bytes) > 0 && (!due.empty() || admit(frame, frame_room));) {
        const Fragment whole = due.top(), part{ whole.number, whole.start, std::min(whole.bytes, room), segment };
        due.pop();
        if (part.bytes < whole.bytes)
            due.push({ whole.number, whole.start + room, whole.bytes - room, segment });
        const int index = part.number - numbering.oldest;
        const Packet& packet = kept[index].packet;
        to = put_big_endian(to, index | last_fragment * (size_t(part.start + part.bytes) == packet.size()), 2);
        to = put_big_endian(put_big_endian(to, part.start, 2), part.bytes, 2);
        to = std::copy_n(reinterpret_cast<const uint8_t*>(packet.data()) + part.start, part.bytes, to);
        flight.fragments.push_back(part);
    }
    std::fill(to, end, 0);
    put_big_endian(end, crc32(user, bundle, end - bundle), crc32_bytes);
}

bool Window::admit(int64_t frame, int frame_room)
{
    if (!waiting.size() || size() >= window_packets || kept_bytes + waiting.next_bytes() > window_bytes)
        return false;
    const int bytes = waiting.next_bytes();
    due.push({ numbering.oldest + size(), 0, bytes, 0 });
    kept.push_back({ waiting.pop(), epoch + frame + bytes / frame_room + lifetime_frames });
    kept_bytes += bytes;
    sent++;
    return true;
}

void Window::release(int64_t count)
{
    for (numbering.oldest += count; count--; kept.pop_front())
        kept_bytes -= kept.front().packet.size();
    while (!due.empty() && due.top().number < numbering.oldest)
        due.pop();
    while (!flights.empty() && flights.begin()->second.fragments.back().number < numbering.oldest)
        flights.erase(flights.begin());
}

// The flight keeps only what was in the segments whose bit is set.
void Window::resend(Flight& flight, uint32_t arrived_segments)
{
    std::vector<Fragment> arrived;
    for (const Fragment& fragment : flight.fragments) {
        if (arrived_segments >> fragment.segment & 1) {
            arrived.push_back(fragment);
        } else if (fragment.number >= numbering.oldest) {
            due.push(fragment);
            resent++;
        }
    }
    flight = { std::move(arrived), false };
}

} // namespace isac::mac
