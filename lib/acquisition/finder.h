// Cutting a sample stream into frames. The result does not depend on how the stream is chunked.
#pragma once

#include "backlog.h"
#include "synchroniser.h"
#include "tones.h"
#include "watch.h"

#include <functional>

namespace isac::rx {

struct FoundFrame {
    int64_t period; // frame periods since the stream began
    int64_t start;  // in the stream
    double offset_hz;
    Scalars spectra; // (frame_symbols, active)
    Sounding sounding;
    bool disturbed; // a burst or a step of gain hit the sounding, whose channel is then wrong
};

// It looks first where the next frame is due, and searches only when it is not there.
class FrameFinder {
public:
    struct Listener {
        std::function<void(const FoundFrame&)> found;
        // A frame period has passed without one. The flag says that it held the other format's sounding.
        std::function<void(int64_t period, bool other_format)> missed = [](int64_t, bool) {};
        // Vouches for a frame whose preamble cannot.
        std::function<bool(const FoundFrame&)> has_header = [](const FoundFrame&) { return false; };
    };

    explicit FrameFinder(const ReceiverTables& tables);
    void push(const Scalar* samples, int64_t count, const Listener& listener);
    // Samples that are worth waiting for before the next `push`.
    int64_t missing() const;
    int tone_count() const { return tones.frequencies.size(); }

private:
    // Each step either ends or finds that it `starved`, and is then done again from its start.
    enum class Step { search, look_where_due, search_before_due, coast };
    using Maybe = std::optional<FoundFrame>;

    void search(const Listener& listener);
    void look_where_due(const Listener& listener);
    void search_before_due(const Listener& listener);
    void coast(const Listener& listener);
    void take(const FoundFrame& frame, const Listener& listener);

    Maybe frame_in_hop(int64_t from, bool seek_tones);
    Maybe frame_at(int64_t start);
    Maybe frame_with(FrameLock lock);
    FoundFrame read(const Scalar* span, FrameLock lock) const;
    bool is_other_format(const FoundFrame& frame) const;
    bool have(int64_t end);

    const ReceiverTables& tables;
    const int margin; // kept before the cursor, and needed past a preamble
    const int hop;
    const Synchroniser synchroniser;
    ToneCanceller tones;
    SoundingWatch watch;
    Backlog backlog;

    Step step = Step::search;
    bool starved = false, other_format = false;
    int64_t needed = 0;
    int64_t cursor = 0, early_cursor = 0, hops = 0; // of the search, and of that before a frame that is due
    int64_t index = 0, due = 0;                     // the next frame's number, and where it should start
    Maybe doubtful;                                 // what was found there, while coasting may do better
    struct Last {
        int64_t period;
        double offset_hz, phase_rate_variance;
        bool is_weak;
    };
    std::optional<Last> last;
};

} // namespace isac::rx
