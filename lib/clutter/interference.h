// Other transmitters in the band, and the last symbol's tail. Tones and that tail are cancelled; what is left of others
// gets less weight.
#pragma once

#include "detector/cpi.h"
#include "radar/products.h"

namespace isac::radar {

// radar/patterns.py makes these.
struct InterferenceTables {
    Matrix response;      // (receive antennas, active): of the chains, which the echo was divided by
    Matrix tails, later;  // (patterns, active): of a window's first samples, earliest first; and of the next ones
    Floats tone_energies; // in the band, at each frequency that is tried
};

// Of one CPI. Each method looks at `view`, the moving part of the CPI's residual.
class Interference {
public:
    Interference(Cpi& cpi, const InterferenceTables& tables) : cpi(cpi), grid(cpi.grid), tables(tables) { }

    // Whether there is something new to cancel, or the CPI's weights have changed.
    bool find(const Cube& view);
    // Whether what turns at this rate from symbol to symbol is a new tone.
    bool find_tone(const Cube& view, double doppler);
    // Still clutter near the prefix's end brings the fade between symbols into the FFT window. That lasts a few
    // samples, however many scatterers there are. So it is judged against the next few.
    bool find_tail(const Cube& view);

    bool has_tones() const { return !tones.empty(); }
    bool cancels() const { return has_tones() || tails; }
    // Takes them out of the CPI's residual, symbol by symbol. Whether that changed it much.
    bool cancel(const Cube& view);

private:
    Reals tone_scores(const Matrix& line) const;
    void make_patterns();

    Cpi& cpi;
    const Grid& grid;
    const InterferenceTables& tables;
    Reals tones;   // in subcarrier spacings
    int tails = 0; // how many of those patterns are cancelled
    bool is_reweighed = false;
    std::vector<Matrix> patterns; // for each receive antenna: (patterns, active), orthonormal
};

} // namespace isac::radar
