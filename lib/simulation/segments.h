// Fast convolution: streams are cut into segments, transformed once, and then filtered as often as is wanted.
#pragma once

#include "base/plan.h"

#include <memory>

namespace isac::simulation {

class Segments;

struct Filtered {
    const Segments* segments;
    const Scalar* response; // (outputs, streams, size), in FFT order; or (streams, size) if each keeps to itself
    bool is_mixed;
};

// The spectra of some streams' segments, a segment to a lane.
class Segments {
public:
    Segments(int size, int streams);
    ~Segments();

    // Each stream holds (count - 1) × hop + size samples.
    void take(const Scalar* const* inputs, int hop, int count);
    int count() const { return taken; }

    const int size, streams;

private:
    struct State;
    friend void add_up(const std::vector<Filtered>&, Scalar* const*, int, int);

    const std::unique_ptr<State> state;
    int taken = 0;
};

// Their sum, back in time. The segments lie end to end in each output, less the first `skipped` samples of each.
void add_up(const std::vector<Filtered>& terms, Scalar* const* outputs, int channels, int skipped);

} // namespace isac::simulation
