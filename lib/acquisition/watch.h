// Telling a sounding that a burst or a step of gain has hit from the usual ones.
#pragma once

#include "sounding.h"

#include <algorithm>
#include <cmath>
#include <deque>

namespace isac::rx {

class SoundingWatch {
public:
    // Its error must have jumped by both measures: a fade moves only one, and a new gain the other.
    bool is_disturbed(const Sounding& sounding) const
    {
        const Levels now = levels_of(sounding);
        return now.error > jump * usual.error && now.share > std::max(jump * usual.share, harmless);
    }

    // Of each frame that is taken.
    void note(const Sounding& sounding)
    {
        if (!is_disturbed(sounding))
            match += (recent.empty() ? 1 : smoothing) * (sounding.match - match);
        if (recent.size() == frames)
            recent.pop_front();
        recent.push_back(levels_of(sounding));
        std::vector<Levels> ranked(recent.begin(), recent.end());
        const auto quartile = ranked.begin() + (ranked.size() - 1) / 4;
        std::nth_element(ranked.begin(), quartile, ranked.end(), [](auto a, auto b) { return a.error < b.error; });
        usual = *quartile;
    }

    double usual_match() const { return match; }
    double usual_noise() const { return usual.noise; }

private:
    static constexpr size_t frames = 12; // a lasting change is the usual after three quarters of these
    static constexpr double jump = 5, smoothing = 1. / 8;
    static constexpr double harmless = 1e-3; // an error this far under the signal

    struct Levels {
        double error, noise; // in the samples' own units
        double share;        // the error over the signal
    };
    static Levels levels_of(const Sounding& s)
    {
        const double units = s.scale * s.scale;
        return { s.repeat_error * units, s.noise_variance * units, s.repeat_error / (s.signal + 1e-30) };
    }

    std::deque<Levels> recent;
    Levels usual{ INFINITY, 0, INFINITY };
    double match = 0;
};

} // namespace isac::rx
