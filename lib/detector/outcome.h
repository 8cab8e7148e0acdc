// What one CPI comes to.
#pragma once

#include "detection/clean.h"

namespace isac::radar {

struct Target {
    Position position; // its delay counts from zero range
    double snr, gain;  // the second is of the path from one transmit to one receive antenna, in amplitude
    bool is_multipath; // it fits no one direction
    const Echo* echo;
};

// All that comes back from one range. radar/returns.py says what the figures are.
struct Return {
    double delay, doppler, snr, share;
    int parts;
};

struct Outcome {
    // The complex gain at a target's range and angle in each symbol. It and all else at that range are left in.
    Series slow_time(const Target& target) const;
    // Strongest first. `offset` is the loop delay still in the echo.
    std::vector<Return> returns(double offset) const;
    double tuning() const { return cpi->steadying ? cpi->steadying->doppler : 0; }

    std::unique_ptr<Cpi> cpi;
    std::unique_ptr<Clean> clean; // null if the self-interference blinds this CPI
    std::vector<Target> targets;
    double level = 0;       // in proportion to the received power
    double still_delay = 0; // of the background's strongest path
};

} // namespace isac::radar
