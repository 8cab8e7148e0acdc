// Noticing that self-interference moves, locking on to it, and keeping that lock from CPI to CPI.
#pragma once

#include "clutter_filter.h"

#include <functional>

namespace isac::radar {

// The reference for the radio's own phase and gain. While they hold still, nothing is followed.
class SelfInterference {
public:
    SelfInterference(const Grid& grid, Background& background);

    // The background too. A lock is kept, but made afresh.
    void forget();

    // Begins a CPI: completes the background's basis, and steadies `echo` if there is a lock. `heard` is 0 for each
    // symbol that is left out, and `offset` is the delay of zero range.
    std::optional<Steadying> follow(const Cube& echo, const Floats& heard, double offset);

    // Dopplers at which a lock is worth trying, from a CPI without one. `energy` is its echo's.
    Reals suspects(const ClutterFilter& clutter, const Cube& residual, double energy);

    // Afresh, from this CPI alone. Unless that fails, the background begins again from its result. It may leave
    // `most_rest` of the echo unexplained.
    std::optional<Steadying> lock(const Cube& echo, const Reals& dopplers, double most_rest = much);

    // Has `clutter` learn from `slow`, the residual with the slow echoes left in. Faster ones may have hidden that the
    // background moves, so a lock is tried without them. Each of `beside` adds one at the self-interference's range.
    // Returns whether more is followed now, so that this CPI should be done again.
    bool learn(ClutterFilter& clutter, const Cube& slow, const std::vector<std::function<void(const Cube&)>>& beside);

    bool hears_late_echo = false; // a strong one, in the last CPI

private:
    static constexpr double much = 0.25; // of the echo's energy

    bool has_moved(const Cube& residual);
    std::optional<Match> acquire(const Cube& echo, double doppler);
    Reals turning(const Cube& cube) const;
    Steadying steady(const Cube& echo);
    Steadying with_paths(Steadying steadying) const;
    const Cube& predict(const Matrix& channel);

    const Grid& grid;
    Background& background;
    const Cube model;
    Follower follower;
    const GainSpectra spectra;
    Matrix linear; // that part of the background
    Floats heard;
    bool is_locked = false, follows_paths = false;
    int wait = 0, hidden_wait = 0, backoff = 0; // CPIs
    double offset = 0;
    double tuning = 0;      // its offset, as a target's Doppler would be
    double rest = 1;        // the share of the echo that the lock leaves unexplained
    double last_energy = 0; // at the last check
};

} // namespace isac::radar
