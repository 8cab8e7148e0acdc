// Each lane takes one symbol.
#include "base/fft.h"
#include "receiver/cells.h"
#include "synchroniser.h"

namespace isac::rx {

void Synchroniser::demodulate(const Scalar* samples, double offset, Scalar* spectra) const
{
    const Transform& t = plan;
    const int symbols = tables.frame_symbols, symbol_samples = tables.symbol_samples();
    const Scalar* const to_frame_time = tables.to_frame_time.data();
    const double rate = -offset / t.size; // turns a sample
    std::vector<Complex> work(t.length), spectrum(t.active + 1);
    std::vector<Scalar> ramp(vectors_for(t.size) * lanes);
    for (int first = 0; first < t.size; first += lanes) {
        Real turns;
        for (int lane = 0; lane < lanes; lane++)
            turns[lane] = rate * (first + lane);
        store_complex(&ramp[first], phasor(turns));
    }
    for (int first = 0; first < symbols; first += lanes) {
        const Scalar* windows[lanes];
        Scalar* rows[lanes];
        Scalar factors[lanes];
        Real turns;
        for (int lane = 0; lane < lanes; lane++) { // spare lanes repeat the last symbol
            const size_t symbol = std::min(first + lane, symbols - 1);
            const double whole = rate * symbol_samples * symbol;
            windows[lane] = samples + symbol * symbol_samples;
            rows[lane] = spectra + symbol * t.active;
            factors[lane] = tables.unturn[symbol];
            turns[lane] = whole - std::rint(whole);
        }
        const Complex factor = phasor(turns) * load_complex(factors) * (std::sqrt(float(t.active)) / t.size);
        read_rows(windows, t.size, [&](int i, Complex value) ISAC_INLINE { work[i] = value * ramp[i]; });
        forward_fft(t, work.data(), spectrum.data());
        const auto cell = [&](int n) ISAC_INLINE { return spectrum[n] * factor * to_frame_time[n]; };
        write_rows(rows, t.active, cell);
    }
}

} // namespace isac::rx
