// Which of a user's reports are worth the designer's time. sidecar/prediction/thinning.py gives the settings.
#pragma once

#include <cmath>
#include <complex>
#include <cstdint>
#include <map>
#include <optional>
#include <vector>

namespace isac::transmit {

struct Sounded {
    int64_t sequence;
    std::optional<int64_t> session, precoder_age;
    double noise_variance;
    std::vector<std::complex<float>> channel; // (subcarriers, antennas)
    std::vector<double> trims;
};

// Of a report that passes, in frames.
struct Passage {
    std::optional<int64_t> least_age; // of the precoders in the reports since the last that passed
    double added_age;                 // on average, to its own precoder, by the reports that will not pass
};

// Lets every second, fourth or eighth report of a slow channel through, and a sudden change at once.
//
// Prediction needs them evenly spaced, and one design does for all users if theirs come in the same frames. It starts
// again with each new stride, so a channel that cannot do without it keeps the stride that it has.
class Thinning {
public:
    struct Settings {
        int antennas, active, most_stride;
        double hidden_share; // of the power sent, which a user must not hear
        double error_share;  // a sounding's error, over the noise
    };

    const Settings settings;

    explicit Thinning(const Settings& settings) : settings(settings) { }

    std::optional<Passage> offer(int user, const Sounded& report);

private:
    struct Pace {
        Sounded last, anchor; // that passed
        int64_t seen;         // the newest sequence, whether it passed or not
        std::optional<int64_t> least_age = {};
        int stride = 1, quiet = 0;
        double drift = INFINITY; // the change over a precoder's age, last measured up to `anchor`
    };

    std::map<int, Pace> paces;

    void set_stride(Pace& pace, double change) const;
    double error_of(const Sounded& report) const; // over the channel's power
    double change_between(const Sounded& before, const Sounded& now) const;
};

} // namespace isac::transmit
