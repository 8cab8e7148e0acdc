// The channel from every antenna, the noise, and the drift of phase, from a frame's sounding.
#pragma once

#include "receiver/tables.h"

namespace isac::rx {

struct Sounding {
    Scalars channel;            // (antennas, active)
    double scale;               // what the spectra, and so all the rest here, were divided by
    double noise_variance;      // on one subcarrier
    double repeat_error;        // the noise, and whatever the channel or the gain changed between the repeats
    double phase_rate;          // radians a symbol: the carrier offset that is left
    double phase_rate_variance; // from the noise
    double signal;              // on one subcarrier, from all antennas
    double match;               // the share of the preamble's power that the channel explains
    bool shows_a_tone;          // one subcarrier is far noisier than most, and enough so to matter
};

// From (symbols, active), which it first scales, in place, so that the head has unit power.
Sounding measure_head(const ReceiverTables& tables, Scalars& spectra);

} // namespace isac::rx
