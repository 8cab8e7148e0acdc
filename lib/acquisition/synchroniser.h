// Finding the preamble A, A, B, -B, the timing and carrier offset that it gives, and then a frame's cells.
// All samples must be finite.
#pragma once

#include "base/plan.h"
#include "receiver/tables.h"

#include <optional>

namespace isac::rx {

struct FrameLock {
    int64_t start; // by the channel's mean delay, unless that would let symbols overlap
    double offset; // of the carrier, in subcarriers
};

class Synchroniser {
public:
    explicit Synchroniser(const ReceiverTables& tables)
        : tables(tables), plan(tables.fft_size, tables.active_bins.data(), tables.active)
    {
    }

    // Where a preamble may start.
    std::vector<int> candidates(const Scalar* samples, int count) const;

    // Checks for a preamble within a fraction of a symbol of these four symbols, which lie at `start`.
    std::optional<FrameLock> lock(const Scalar* samples, int64_t start) const;

    // How much later the windows should lie, from `timing_samples` that begin with the first. Mostly 0.
    int window_shift(const Scalar* samples, double offset) const;
    int timing_samples() const;

    // From the first FFT window's start to the last one's end.
    int64_t span_start(FrameLock lock) const { return lock.start + tables.prefix - tables.window_lead; }
    int span_samples() const { return tables.frame_samples() - tables.prefix; }

    // To (frame_symbols, active), with the carrier offset and the rotation removed.
    void demodulate(const Scalar* span, double offset, Scalar* spectra) const;

private:
    const ReceiverTables& tables;
    const Plan plan;
};

} // namespace isac::rx
