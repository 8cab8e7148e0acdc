// RELAX: each echo of a CPI is fitted with the others subtracted, and again when disturbed.
#pragma once

#include "echo.h"

#include <deque>

namespace isac::radar {

class Relax {
public:
    // An echo is fitted again once it has been disturbed by `under_noise` times the noise.
    Relax(Cpi& cpi, int steps, double noise, double under_noise)
        : steps_left(steps), noise(noise), cpi(cpi), under_noise(under_noise)
    {
    }

    void begin(const std::vector<Seed>& seeds); // with the last CPI's echoes
    Echo* add(Seed seed);
    void move(Echo* echo, Position position);
    void freeze(Echo* echo); // it stays as it is, and is fitted no more
    void withdraw_all();     // for when the CPI's weights change
    void fit_all();
    void settle();

    Echoes echoes;
    int steps_left; // of any fit. When they run out, echoes stay as they are
    double noise;   // the map's with every echo subtracted, or 0 if that is not known

private:
    struct Fitted : Echo {
        using Echo::Echo;
        double disturbance = 0; // since it was last fitted, as a strength
        int steps = 0;
    };
    static constexpr int most_steps = 8; // of one fit

    bool is_disturbed(const Echo* echo) const;
    void fit(Echo* echo, int steps = most_steps);
    double coupling(Position one, Position other) const;

    Cpi& cpi;
    const double under_noise;
    std::deque<Fitted> all;
};

} // namespace isac::radar
