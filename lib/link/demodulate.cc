// The twin of `Synchroniser.spectra` in receive/sync/preamble.py. Each lane takes one symbol.
#include "base/fft.h"
#include "base/kernel.h"
#include "cells.h"

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t symbols, symbol_samples;
    double offset_subcarriers;
    const Transform* transform;
    const Scalar* samples;        // from the first symbol's window to the end of the last one's
    const Scalar* symbol_factors; // (symbols)
    const Scalar* cell_factors;   // (active)
    Scalar* spectra;              // (symbols, active)
);

int demodulate_frame(const Job& job)
{
    const Transform& t = *job.transform;
    const double rate = -job.offset_subcarriers / t.size; // turns a sample
    std::vector<Complex> work(t.length), spectrum(t.active + 1);
    std::vector<Scalar> ramp(vectors_for(t.size) * lanes);
    for (int first = 0; first < t.size; first += lanes) {
        Real turns;
        for (int lane = 0; lane < lanes; lane++)
            turns[lane] = rate * (first + lane);
        store_complex(&ramp[first], phasor(turns));
    }
    for (int first = 0; first < job.symbols; first += lanes) {
        const Scalar* windows[lanes];
        Scalar* rows[lanes];
        Scalar factors[lanes];
        Real turns;
        for (int lane = 0; lane < lanes; lane++) { // spare lanes repeat the last symbol
            const size_t symbol = std::min(first + lane, job.symbols - 1);
            const double whole = rate * job.symbol_samples * symbol;
            windows[lane] = job.samples + symbol * job.symbol_samples;
            rows[lane] = job.spectra + symbol * t.active;
            factors[lane] = job.symbol_factors[symbol];
            turns[lane] = whole - std::rint(whole);
        }
        const Complex factor = phasor(turns) * load_complex(factors);
        read_rows(windows, t.size, [&](int i, Complex value) ISAC_INLINE { work[i] = finite(value) * ramp[i]; });
        forward_fft(t, work.data(), spectrum.data());
        const auto cell = [&](int n) ISAC_INLINE { return spectrum[n] * factor * job.cell_factors[n]; };
        write_rows(rows, t.active, cell);
    }
    return 0;
}

} // namespace

ISAC_EXPORT(demodulate_frame, Job)

} // namespace isac
