// From CPI to CPI: what was sent and its echo in, targets out.
#pragma once

#include "chains.h"
#include "clutter/self_interference.h"
#include "clutter/sway.h"
#include "front_end.h"
#include "outcome.h"
#include "radar/crew.h"

namespace isac::radar {

struct Heard {
    const Scalar* const* sent; // the bare FFT of each symbol, for each antenna; then any third-order terms
    const Scalar* const* echo; // each begins with an FFT window, and has one every `stride`
    int stride;
    double offset; // the loop delay still in the echo, in samples
    double time_s;
    // Then a CPI that self-interference blinds is not searched, and slow echoes must prove that they do not just sway.
    bool is_one_of_many;
    std::shared_ptr<const Ground> ground; // if the station moves
};

// Where the time has gone, since the start.
struct Work {
    int64_t steps = 0;   // of any fit
    int64_t makings = 0; // of the subtracted echoes' atoms
    int64_t lessons = 0; // for the background
};

// Each fit starts from the last CPI's echoes, and the background is learnt over CPIs.
class Detector {
public:
    // `transmit_response` is (antennas, active).
    Detector(GridTables tables, SearchSettings settings, Matrix transmit_response, bool remove_static);

    // The outcome lasts until the next call. Throws std::domain_error if nothing can be made of the streams.
    const Outcome& detect(const Heard& heard);
    // For when the next CPI has nothing in common with the last.
    void forget();

    bool takes_third_order() const { return background && background->third_order().planes; }

    Grid grid;
    Chains chains;
    Outcome outcome;
    Work work;

private:
    void begin(const Heard& heard);
    Floats take(FrontEnd& side, const Scalar* const* streams, int stride, const Cube& out);
    bool is_blinded(const ClutterFilter& clutter);
    bool searches_well(const Heard& heard, bool may_review);
    bool notices_late_echo();
    bool learns_more(const Heard& heard);
    Cube with_slow_echoes(double since_s) const;
    bool is_self_interference(const Echo& echo, double offset) const;
    void describe(const Heard& heard);

    const SearchSettings settings;
    Crew crew{ grid.threads };
    FrontEnd sending, receiving;
    std::optional<Background> background;
    std::optional<SelfInterference> own;
    std::optional<SwayFilter> sway;
    std::vector<Seed> seeds;
    int searched = 0; // CPIs since the last sweep
    double noise = 0, drift_share = HUGE_VAL, learnt_s = 0, redone_s = NAN;
};

} // namespace isac::radar
