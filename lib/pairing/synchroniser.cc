#include "synchroniser.h"
#include "traffic.h"

#include <thread>

namespace isac::pairing {

Synchroniser::Synchroniser(const Settings& settings, std::optional<int> backlog, double wait_s)
    : aligner(settings), backlog(backlog), longest_wait(wait_s), lead(aligner.sent.size)
{
}

int64_t Synchroniser::room_for_sent(int64_t count)
{
    count = std::min(count, piece());
    if (backlog)
        return count;
    Lock lock(mutex);
    Ring& ring = aligner.sent;
    const int64_t heard = aligner.echo.end;
    if (wait(lock, writer, [&] { return echo_ended || ring.end + count - ring.needed() <= lead; })) {
        if (echo_ended && !is_handling)
            ring.need(ring.end);
        return count;
    }
    if (!is_handling && aligner.echo.end == heard) // the echo may need more to be sent first
        lead = std::min(2 * lead, ring.capacity);
    return 0;
}

void Synchroniser::put_sent(Streams streams, int64_t count, const std::vector<int64_t>& frames,
                            const std::vector<TimeTag>& times)
{
    Lock lock(mutex);
    auto frame = frames.begin();
    for (const TimeTag& tag : times) {
        for (; frame != frames.end() && *frame < tag.at; ++frame)
            aligner.mark_frame(*frame);
        aligner.sent.add_jump({ tag.at, Ticks::at(tag.seconds, tag.fraction, settings().sample_rate_hz) });
    }
    for (; frame != frames.end(); ++frame)
        aligner.mark_frame(*frame);
    aligner.find_symbols(streams[0], count);
    write(lock, aligner.sent, streams, count);
}

void Synchroniser::put_echo(Streams streams, int64_t count, const std::vector<TimeTag>& times)
{
    Lock lock(mutex);
    for (const TimeTag& tag : times)
        aligner.mark_echo(tag.at, Ticks::at(tag.seconds, tag.fraction, settings().sample_rate_hz));
    write(lock, aligner.echo, streams, count);
}

void Synchroniser::end_sent()
{
    Lock lock(mutex);
    sent_ended = true;
    wake(lock);
}

void Synchroniser::end_echo()
{
    Lock lock(mutex);
    echo_ended = true;
    wake(lock);
}

std::optional<Pair> Synchroniser::take(double delay)
{
    Lock lock(mutex);
    aligner.delay = Ticks::of(delay).snapped();
    std::optional<Pair> pair = aligner.take(backlog);
    is_handling = pair.has_value(), drained = !pair && has_sent();
    if (backlog && !pair)
        wait(lock, reader, [&] { return echo_ended || aligner.can_go_on(); });
    wake(lock);
    if (pair) {
        pair->sent.unwrap(), pair->echo.unwrap();
        pair->has_data = has_data(pair->sent, settings().antennas, settings().active_bins.size());
    }
    return pair;
}

bool Synchroniser::wait_for_sent()
{
    Lock lock(mutex);
    return wait(lock, reader, [&] { return has_sent(); });
}

int64_t Synchroniser::missing_echo() const
{
    const Lock lock(mutex);
    return aligner.missing_echo();
}

Status Synchroniser::status() const
{
    const Lock lock(mutex);
    const Ring &sent = aligner.sent, &echo = aligner.echo;
    return { sent.end, echo.end, sent.size, echo.size, aligner.skipped, aligner.echo_ahead_s(), echo_ended, drained };
}

History Synchroniser::history(bool keep_more)
{
    const Lock lock(mutex);
    SpectrumRing& ring = aligner.sent;
    ring.least_size = keep_more ? 4 * ring.size : ring.usual_size;
    return { ring.begin, ring.end, ring.runs() };
}

// A little at a time, so that a radio's streams are not held up.
void Synchroniser::read_history(Run run, Scalar* spectra) const
{
    const RingShape& shape = aligner.sent.shape;
    const int64_t most = 1 + (1 << 16) / (shape.streams * shape.width);
    for (int64_t done = 0; done < run.symbols; done += most) {
        std::this_thread::yield();
        const Lock lock(mutex);
        aligner.sent.read({ run.first + done * shape.step, std::min(most, run.symbols - done) },
                          spectra + done * shape.width, run.symbols * shape.width);
    }
}

// It lets go of the lock.
template <class AnyRing>
void Synchroniser::write(Lock& lock, AnyRing& ring, Streams streams, int64_t count)
{
    for (int64_t done = 0, part; done < count; done += part) {
        part = std::min(count - done, piece());
        // A ring must not grow, while the reader is held up, for CPIs that will be skipped.
        std::optional<int64_t> useful_from;
        if (backlog && ring.end + part - ring.needed() > ring.size) {
            const auto [in_sent, in_echo] = aligner.recent(*backlog + 1);
            useful_from = std::is_same_v<AnyRing, SpectrumRing> ? in_sent : in_echo;
        }
        ring.make_room(part, useful_from);
        lock.unlock();
        ring.write(streams, done, part);
        lock.lock();
        ring.end += part;
    }
    wake(lock);
}

bool Synchroniser::wait(Lock& lock, Waiter& waiter, std::function<bool()> is_ready)
{
    waiter.is_ready = is_ready;
    const bool came = waiter.woken.wait_for(lock, longest_wait, is_ready);
    waiter.is_ready = nullptr;
    return came;
}

// It lets go of the lock first, or whoever wakes would have to sleep again for that.
void Synchroniser::wake(Lock& lock)
{
    const bool writer_can = writer.is_ready && writer.is_ready(), reader_can = reader.is_ready && reader.is_ready();
    lock.unlock();
    if (writer_can)
        writer.woken.notify_all();
    if (reader_can)
        reader.woken.notify_all();
}

} // namespace isac::pairing
