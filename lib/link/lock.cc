// The twin of `Synchroniser.lock` in receive/sync/preamble.py. Each lane tries one alias of the carrier offset.
#include "base/fft.h"
#include "base/kernel.h"
#include "cells.h"

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t symbol_samples, window_start, alias_count, neighbour_count, lags;
    const Transform* transform;
    const float* aliases;  // (alias_count), in subcarriers
    const Scalar* known;   // (2, active)
    const int32_t* lower;  // (neighbour_count)
    const int32_t* upper;  // (neighbour_count)
    const int32_t* rising; // (active): the cells by frequency
    const Scalar* samples; // (4, symbol_samples)
    double* found;         // the offset in subcarriers, the two parts of the smoothness, and the structure
);

int lock_preamble(const Job& job)
{
    const Transform& t = *job.transform;
    const int length = job.symbol_samples, width = vectors_for(length);
    std::vector<Complex> symbols(4 * width);
    Real peaks = {};
    for (int i = 0; i < 4 * width; i++) {
        symbols[i] = finite(load_part(job.samples + i / width * length, i % width, length));
        peaks = max(peaks, max(abs(symbols[i].re), abs(symbols[i].im)));
    }
    float peak = 1e-30f;
    for (int lane = 0; lane < lanes; lane++)
        peak = std::max(peak, peaks[lane]);
    for (Complex& each : symbols)
        each = each * (1 / peak);
    const Complex *const a = symbols.data(), *const b = a + 2 * width;
    Complex repeats = {};
    for (int v = 0; v < width; v++)
        repeats = repeats + times_conjugate(a[width + v], a[v]) - times_conjugate(b[width + v], b[v]);
    const float step = angle(lane_sum(repeats)), fraction = step / turn * t.size / length;
    const Complex back = rotation(-step);
    std::vector<Scalar> pairs(2 * width * lanes);
    for (int v = 0; v < width; v++) {
        store_complex(&pairs[v * lanes], a[v] + a[width + v] * back);
        store_complex(&pairs[(width + v) * lanes], b[v] - b[width + v] * back);
    }

    std::vector<Complex> work(2 * t.length);
    float most = -1;
    for (int v = 0; v < vectors_for(job.alias_count); v++) {
        const Real offsets = fraction + load_part(job.aliases, v, job.alias_count);
        for (int i = 0; i < t.size; i++) {
            const Complex ramp = phasor(offsets * (-float(i) / t.size));
            for (int half = 0; half < 2; half++)
                work[half * t.length + i] = ramp * pairs[half * width * lanes + job.window_start + i];
        }
        Complex neighbours = {};
        Real energy = {};
        for (int half = 0; half < 2; half++) {
            Complex* const spectrum = &work[half * t.length];
            forward_fft(t, spectrum);
            for (int n = 0; n < t.active; n++) {
                Complex& response = spectrum[t.positions[n]];
                response = response * job.known[half * t.active + n];
                energy += power(response);
            }
            for (int i = 0; i < job.neighbour_count; i++)
                neighbours = add_conjugate_product(
                    neighbours, spectrum[t.positions[job.upper[i]]], spectrum[t.positions[job.lower[i]]]);
        }
        const Complex smoothness = neighbours * (float(t.active) / job.neighbour_count / (energy + 1e-30f));
        Real structure = power(smoothness);
        for (int lag = 2; lag <= job.lags; lag++) {
            Complex sum = {};
            for (const Complex* spectrum : { &work[0], &work[t.length] })
                for (int i = lag; i < t.active; i++)
                    sum = add_conjugate_product(
                        sum, spectrum[t.positions[job.rising[i]]], spectrum[t.positions[job.rising[i - lag]]]);
            structure += power(sum * (1 / (energy + 1e-30f)));
        }
        for (int lane = 0; lane < std::min(lanes, job.alias_count - v * lanes); lane++)
            if (structure[lane] > most) {
                job.found[3] = most = structure[lane];
                job.found[0] = offsets[lane], job.found[1] = smoothness.re[lane], job.found[2] = smoothness.im[lane];
            }
    }
    return 0;
}

} // namespace

ISAC_EXPORT(lock_preamble, Job)

} // namespace isac
