// Where three threads meet: one brings what was sent, one its echo, and one takes the pairs.
#pragma once

#include "aligner.h"

#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <utility>

namespace isac::pairing {

struct TimeTag {
    int64_t at;
    double seconds, fraction;
};

struct Status {
    int64_t sent_end, echo_end, sent_size, echo_size;
    int64_t skipped;
    double echo_ahead_s;
    bool echo_ended;
    bool drained; // whether the last `take` found nothing, nor an echo that waits for what was sent
};

struct History {
    int64_t begin, end;
    std::vector<Run> runs;
};

// When over `backlog` CPIs wait, all but the newest are skipped. With no `backlog` none is: the writer of what was
// sent waits instead, and the echo's thread takes the pairs. No wait is longer than `wait_s`.
class Synchroniser {
public:
    Synchroniser(const Settings& settings, std::optional<int> backlog, double wait_s);

    const Settings& settings() const { return aligner.settings; }
    bool is_lossless() const { return !backlog; }

    // How many of these samples to bring now; none if there was no room in time.
    int64_t room_for_sent(int64_t count);
    // Frames' starts and time tags are in order, and lie within these samples.
    void put_sent(Streams streams, int64_t count, const std::vector<int64_t>& frames,
                  const std::vector<TimeTag>& times);
    void put_echo(Streams streams, int64_t count, const std::vector<TimeTag>& times);
    void end_sent();
    void end_echo();

    // Valid until the next call. If there is none and CPIs may be skipped, it first waits until there may be one.
    std::optional<Pair> take(double delay);
    // False if an echo is still waiting for what was sent.
    bool wait_for_sent();
    int64_t missing_echo() const;
    Status status() const;

    // All that is held of what was sent. With `keep_more`, four times as much is held from now on; without, no more
    // than is needed.
    History history(bool keep_more);
    // (antennas, run.symbols, active). What has been lost since `history` is left as it is.
    void read_history(Run run, Scalar* spectra) const;

    int64_t piece() const { return aligner.sent.usual_size / 2; } // the most samples to bring at once

private:
    using Lock = std::unique_lock<std::mutex>;

    // A thread is woken only if it can go on, since that costs far more than asking.
    struct Waiter {
        std::condition_variable woken;
        std::function<bool()> is_ready;
    };

    template <class AnyRing>
    void write(Lock& lock, AnyRing& ring, Streams streams, int64_t count);
    bool has_sent() const { return sent_ended || !aligner.awaits_sent(); }
    bool wait(Lock& lock, Waiter& waiter, std::function<bool()> is_ready);
    void wake(Lock& lock);

    Aligner aligner;
    const std::optional<int> backlog;
    const std::chrono::duration<double> longest_wait;
    int64_t lead; // how far what was sent may run ahead
    bool sent_ended = false, echo_ended = false, is_handling = false, drained = false;
    mutable std::mutex mutex;
    Waiter writer, reader;
};

} // namespace isac::pairing
