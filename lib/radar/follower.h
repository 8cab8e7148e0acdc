// Following the background's phase and gain through one CPI, as the radio's oscillators move them.
//
// Self-interference shows them in every symbol. They are undone on the whole echo, so that a tuning offset is in no
// target's velocity. Where it is strong enough to matter, phase noise is followed within each symbol too. Every
// target adds a little to the estimate, so it is made again as they are subtracted.
#pragma once

#include "gain_series.h"
#include "symbol_gains.h"

namespace isac::radar {

// For each CPI: `measure`, `steady`, `begin`, then `cancel` any number of times. Each takes the same `model`, the
// self-interference as the background has it, and every cube is (receive antennas, active subcarriers, symbols).
class Follower {
public:
    Follower(int antennas, int fft_size, int symbol_samples, const std::vector<int32_t>& bins,
             std::vector<float> window);

    struct Fit {
        double rest;           // the share of the echo that a gain for each symbol and antenna leaves
        bool has_lost_a_chain; // one that should hear it does not
    };
    Fit measure(const Scalar* model, const Scalar* echo);

    // Divides the echo by the gains. `doppler` is about that of the tuning offset. The radar reference in a strong echo
    // that is whole symbols late looks like a new gain in each, so beside one only slower changes are divided out.
    void steady(Scalar* echo, double doppler, bool beside_late_echo);
    // The same for planes that go with the first receive antennas.
    void steady_too(Scalar* cube, int planes) const;

    // With the echo less the background.
    void begin(const Scalar* model, Scalar* residual);
    // Mends `residual` by what is left of the model in `view`, which may be the same. Whether that changed it much.
    bool cancel(const Scalar* model, const Scalar* view, Scalar* residual);

    int oscillator_count() const { return int(oscillators.size()); } // one, or one for each antenna
    const Series& applied(int oscillator) const { return oscillators[oscillator].applied; }
    double mean_power() const; // of those gains
    double doppler() const;    // at which they turn

    const CubeShape shape;

private:
    struct Oscillator {
        Series gains, applied, first_applied, last_step;
        Series products;            // of the last match
        std::vector<double> energy; // the model's, in each symbol
        double mean_energy, heard;  // `heard` is the whole cube's energy
        std::vector<float> phases;  // empty until they are followed within the symbols
    };

    void pool();
    bool chains_differ() const;
    Series smoothed(const Oscillator& each, double noise) const;
    double hasten(const std::vector<Series>& steps);
    double follow_within(int index, double noise, const Scalar* model, const Scalar* view, Scalar* residual);
    template <class Factor>
    void add(const Scalar* cube, const Scalar* onto, Scalar* out, int planes, Factor factor) const;

    const int symbol_samples;
    const std::shared_ptr<const Plan> transform;
    const GainSpectra spectra;
    std::vector<Scalar> products, energies, whole; // `whole` is the echo as it was first steadied
    std::vector<Oscillator> oscillators;
    double guess = 0, most_gain = 0;
    bool is_dominant = false, is_beside_late_echo = false, is_moving_within = false;
};

} // namespace isac::radar
