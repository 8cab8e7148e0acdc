// Pairing each CPI of the transmitted streams with its echo, as both arrive in pieces.
#pragma once

#include "spectrum_ring.h"

namespace isac::pairing {

struct Settings {
    int antennas, receive_antennas;
    int fft_size, prefix;
    std::vector<int32_t> active_bins;
    int64_t frame_samples;
    double sample_rate_hz;
    int symbols;   // in a CPI
    int64_t every; // only one CPI in this many is paired
    bool third_order;
    double delay;       // at first
    int64_t most_bytes; // of samples that a ring may grow to stand for, unless the delay needs more

    int symbol_samples() const { return fft_size + prefix; }
};

struct Pair {
    int64_t start; // in the transmitted streams
    Loan sent, echo;
    double delay_samples;  // what whole samples could not take out
    double time_s;         // of its middle
    bool is_timed;         // whether the radio's time paired them
    bool has_data = false; // the synchroniser finds that out
};

// By the radio's time where both sides carry it, and else by counting samples from the start.
class Aligner {
public:
    explicit Aligner(const Settings& settings);

    // Marks come in order, and before their samples.
    void mark_frame(int64_t position);
    void mark_echo(int64_t position, Ticks time);
    // A recording with no tags may begin anywhere in a symbol. These are one antenna's next samples.
    void find_symbols(const Scalar* next_sent, int64_t count);

    // The oldest complete CPI; or the newest, skipping the rest, if over `backlog` wait.
    std::optional<Pair> take(std::optional<int> backlog);
    // Whether `take` would find a CPI, or skip one.
    bool can_go_on() const;
    // Whether the next CPI's echo is in before the CPI itself.
    bool awaits_sent() const;
    // Samples that must come before one more CPI's echo is in; 1 if that is not known yet.
    int64_t missing_echo() const;
    // How long after the end of the echo so far the next CPI's begins; negative if before.
    double echo_ahead_s() const;
    // In what was sent and in the echo: where the newest `cpis` that both hold begin.
    std::pair<int64_t, int64_t> recent(int cpis) const;

    const Settings settings;
    const int64_t length; // of a CPI
    SpectrumRing sent;
    Ring echo;
    Ticks delay; // from a transmitted sample to its echo; it may change at any time
    int64_t skipped = 0;

private:
    struct Place {
        Ticks echo_start;
        int64_t gap; // where the received streams next jump
    };
    struct Cursor {
        int64_t start, skipped;
    };

    std::optional<int64_t> advance(Cursor& cursor) const;
    std::optional<Ticks> tick(int64_t position) const;
    bool is_overtaken(int64_t start) const;
    Place locate(int64_t start) const;

    int64_t next_start = 0;
    int symbol_tries = 4;
    std::optional<int64_t> frame_due;
};

} // namespace isac::pairing
