#include "send_buffer.h"

#include <numeric>

namespace isac::mac {

SendBuffer::SendBuffer(int user, std::optional<int64_t> queue_packets, bool retransmit, uint32_t session)
    : retransmit(retransmit), queue(queue_packets), stream(user, queue), window(user, queue, session)
{
}

bool SendBuffer::put(std::string_view packet)
{
    const std::lock_guard lock(mutex);
    return queue.put(packet);
}

void SendBuffer::choose(std::shared_ptr<const Choice> first, std::shared_ptr<const Choice> second, int64_t last_frame)
{
    const std::lock_guard lock(mutex);
    best = std::move(first), sturdiest = std::move(second), best_until = last_frame;
}

void SendBuffer::advance(int64_t frame)
{
    const std::lock_guard lock(mutex);
    move_to(frame);
    window.expire(frame);
}

void SendBuffer::take(int64_t frame, Load& load)
{
    const std::lock_guard lock(mutex);
    move_to(frame);
    const bool keeps = retransmit && has_way_back, numbered = keeps && !stream.is_mid_packet();
    load.choice = frame > best_until || (best->format.segmented && !numbered) ? sturdiest : best;
    const Choice& choice = *load.choice;
    unjudged[frame] = choice.id;
    if (unjudged.size() > history_frames)
        unjudged.erase(unjudged.begin());

    load.header = { choice.format, frame, 0, numbered };
    const int size = std::accumulate(choice.segments.begin(), choice.segments.end(), 0);
    load.payload.resize(size);
    uint8_t* const payload = load.payload.data();
    if (numbered)
        window.take(frame, choice.segments, payload);
    else if (choice.format.is_extended())
        put_big_endian(payload, stream.take(payload + count_bytes, size - count_bytes, !keeps), count_bytes);
    else
        load.header.continued_bytes = stream.take(payload, size, !keeps);
}

Verdict SendBuffer::acknowledge(std::string_view block_ack)
{
    const std::lock_guard lock(mutex);
    const ReceivedAck ack(block_ack, now);
    window.acknowledge(ack);
    int choice = -1;
    if (const auto judged = unjudged.find(ack.frame); judged != unjudged.end()) {
        choice = judged->second;
        unjudged.erase(unjudged.begin(), std::next(judged));
    }
    const int arrived = __builtin_popcount(ack.segments(ack.frame));
    return { choice, now, ack.missed(ack.frame), arrived, ack.pilot_density, ack.sinr_db, ack.clear_sinr_db };
}

SendCounts SendBuffer::counts() const
{
    const std::lock_guard lock(mutex);
    const int64_t queued = queue.size() + stream.is_mid_packet();
    return { now,    stream.sent + window.sent, window.resent, window.given_up,
             queued, queued + window.size(),    queue.room(),  stream.is_mid_packet() || window.wants_frame() };
}

void SendBuffer::number_from(const Numbering& first)
{
    const std::lock_guard lock(mutex);
    if (!window.sent)
        window.numbering = first;
}

void SendBuffer::restart()
{
    const std::lock_guard lock(mutex);
    window.restart(now);
    unjudged.clear();
    now = 0;
}

void SendBuffer::move_to(int64_t frame)
{
    if (is_cut_off)
        window.postpone(now, frame);
    now = frame;
}

} // namespace isac::mac
