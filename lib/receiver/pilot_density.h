// How dense a user wants its pilots: none to spare while it is parked, and enough while it moves.
#pragma once

#include "equaliser/doppler.h"

#include <algorithm>

namespace isac::rx {

constexpr int most_pilot_density = 3;

class PilotDensity {
public:
    int wanted() const { return density; }
    // Whether the next frame's misfit may change anything.
    bool is_in_doubt() const { return density || misfit > parked; }

    // Of what a still or steadily drifting channel leaves unexplained, over the noise.
    void note_misfit(double found)
    {
        misfit += smoothing * (std::min(most_misfit, found) - misfit);
        misfits_in_a_row = found > moving ? std::min(misfits_in_a_row + 1, least_run) : 0;
        if (misfit < parked)
            density = 0;
        else if (misfit > moving && misfits_in_a_row == least_run && !density)
            ask(first_density, settling_frames);
    }

    // Of a frame that had the density `sent`.
    void note_spill(int sent, Spill found)
    {
        if (sent != density)
            return;
        const double share = std::max(1. / ++frames, smoothing / 2);
        spill.here += share * (std::min(1., found.here) - spill.here);
        spill.halved += share * (std::min(1., found.halved) - spill.halved);
        if (frames < settling_frames / 2)
            return;
        if (density < most_pilot_density && spill.here > denser[density - 1])
            ask(density + 1, holding_frames);
        else if (density > 1 && frames >= least_frames && spill.halved < wider * spill.here + sparser)
            ask(density - 1, settling_frames);
    }

private:
    static constexpr double moving = 1.7, parked = 1.25; // the mean misfit to begin, and to end
    static constexpr double most_misfit = 4;             // so that no one frame decides
    static constexpr int least_run = 3;                  // movement spoils every frame's fit, and bursts only some
    static constexpr int first_density = 2;              // sparse pilots cannot show how much they miss
    static constexpr double denser[] = { 0.15, 0.3 };    // the spill that is worth the next density's pilots
    static constexpr double sparser = 0.06;              // the same, for what fewer pilots would add
    static constexpr double wider = 3;                   // noise alone spills about this much more at half the density
    static constexpr double smoothing = 1. / 8;
    static constexpr int settling_frames = 12;
    static constexpr int holding_frames = 256; // after sparser pilots have proved too few

    void ask(int next, int hold) { density = next, least_frames = hold, frames = 0, spill = {}; }

    int density = 0, least_frames = 0, misfits_in_a_row = 0;
    int64_t frames = 0;
    double misfit = 1;
    Spill spill = {};
};

} // namespace isac::rx
