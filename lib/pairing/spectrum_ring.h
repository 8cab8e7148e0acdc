// What was sent, kept as each symbol's spectrum: a fraction of the samples, and one step nearer to a map.
#pragma once

#include "base/plan.h"
#include "ring.h"
#include "spectra.h"

namespace isac::pairing {

struct Run { // of whole symbols
    int64_t first, symbols;
};

// Positions still count samples. Symbols begin at 0, and again at each jump; one cut short is lost.
// Its rows are the antennas, and with two planes the antennas again for x |x|².
class SpectrumRing : public Ring {
public:
    SpectrumRing(const RingShape& shape, int fft_size, const std::vector<int32_t>& active_bins);

    // As a `Ring`'s. Only the writer's thread may change the jumps.
    void write(Streams streams, int64_t first, int64_t count);

    // The first position from this one on at which a symbol begins, as far as is known.
    int64_t next_symbol(int64_t position) const;
    std::vector<Run> runs() const;
    // Copies each antenna's spectra to rows `stride` apart, but for those that are no longer held.
    void read(Run run, Scalar* to, int64_t stride) const;

private:
    void transform(Streams streams, int64_t first, int64_t position, int64_t count);

    const Plan plan;
    std::vector<Scalar> held; // (antennas, step): the start of an unfinished symbol
    int64_t held_count = 0;
    std::vector<Symbol> symbols;
};

} // namespace isac::pairing
