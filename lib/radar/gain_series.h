// Spectra of a complex gain over the symbols of one CPI.
#pragma once

#include "algebra.h"
#include "base/plan.h"

#include <memory>

namespace isac::radar {

constexpr double over_noise = 10;  // a term of a spectrum is real if it has this many times the noise
constexpr double least_gain = 0.1; // of the usual; under it, a symbol holds no self-interference to go by

// Of the part of a series that is new in each symbol.
double white_variance(const Series& series);

class GainSpectra {
public:
    explicit GainSpectra(std::vector<float> window);

    int symbols() const { return int(window.size()); }

    // Whether it changes by more than noise of that variance would. Phase and gain spread evenly to both sides in
    // Doppler, where a target lies on one.
    bool is_modulated(const Series& series, double variance) const;

    // Less what that noise could have made, given about how fast it turns. Ones if there is nothing but noise.
    Series smoothed(const Series& gains, double variance, double doppler) const;

private:
    std::vector<float> window;
    std::shared_ptr<const Plan> once, mirrored;
};

} // namespace isac::radar
