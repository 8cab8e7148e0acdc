// Whether to share a CPI's sums. Where the cores are busy, or have no cache in common, one thread is faster.
#pragma once

namespace isac::radar {

// In each round of CPIs, a few are done the other way and timed against those just before them.
class SharingTrials {
public:
    bool shares() const { return usually_shares != (cpi / trial == 2); }

    void note(double seconds)
    {
        if (cpi / trial == 1 || cpi / trial == 2)
            (shares() ? shared_s : alone_s) += cpi % trial ? seconds : 0; // the first refills the caches
        if (++cpi == 3 * trial)
            usually_shares = shared_s < worthwhile * alone_s, shared_s = alone_s = 0;
        cpi %= round;
    }

private:
    static constexpr int trial = 8, round = 256;
    static constexpr double worthwhile = 0.9; // of the time, since it takes other cores'

    bool usually_shares = true;
    int cpi = 0;
    double shared_s = 0, alone_s = 0;
};

} // namespace isac::radar
