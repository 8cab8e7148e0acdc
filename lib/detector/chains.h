// What each transmit and receive chain contributes, judged by the noise and by the strongest target.
//
// A chain that is dead, weak or noisy makes one target look like several. A target reaches every antenna with the same
// strength, so the gains that make it one plane wave again are the chains'.
#pragma once

#include "detection/echo.h"

namespace isac::radar {

// Scales that the streams must be given. It keeps the grid's `receive_gains` in step with them.
class Chains {
public:
    explicit Chains(Grid& grid);

    // Whether the scales have changed. `view` and `noise` are the map's, with `echoes` subtracted.
    bool review(Cpi& cpi, Cube view, const Echoes& echoes, double noise);

    Reals transmit, receive; // each chain's gain, or 0 if it is dead
    Reals transmit_scales;
    Reals receive_scales; // they make the noise of the live chains equal

private:
    void settle();
    double whiten(const Cpi& cpi, const Cube& view, const Echoes& echoes);
    bool hear(Cpi& cpi, const Echo& strongest, const Echoes& parts, double noise);

    Grid& grid;
    Reals whitening;
    int since = 0; // CPIs
    bool is_trusted = false, had_parts = false;
    double last_noise = 0;
};

} // namespace isac::radar
