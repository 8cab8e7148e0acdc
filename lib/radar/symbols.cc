// What takes an FFT of each OFDM symbol. radar/twins.py says what each gives.
#include "base/fft.h"
#include "base/kernel.h"
#include "cube.h"

#include <cmath>

namespace isac {
namespace {

ISAC_JOB(Demodulate,
    int32_t antennas, symbols;
    int32_t stride; // samples from one symbol's window to the next
    const Transform* transform;
    const Scalar* const* streams;
    const Scalar* gains; // (antennas, subcarriers)
    Scalar* out;
    float* levels; // zeros: (symbols)
);

ISAC_INLINE inline void demodulate_symbols(const Demodulate job, int antenna, int first, int count, Complex* work)
{
    const Transform t = *job.transform;
    const Scalar* rows[lanes];
    for (int lane = 0; lane < lanes; lane++)
        rows[lane] = job.streams[antenna] + ptrdiff_t(first + std::min(symbol_in(lane), count - 1)) * job.stride;
    read_rows(rows, t.size, [&](int i, Complex value) ISAC_INLINE { put(work[i], value); });
    forward_fft(t, work);
    Real level{};
    const Scalar* gains = job.gains + antenna * t.active;
    Scalar* to = job.out + ptrdiff_t(antenna) * t.active * job.symbols + first;
    for (int subcarrier = 0; subcarrier < t.active; subcarrier++, to += job.symbols) {
        const Complex value = work[t.positions[subcarrier]] * gains[subcarrier];
        level += abs(value.re) + abs(value.im);
        store_symbols(to, value, count);
    }
    for (int lane = 0; lane < lanes; lane++)
        if (symbol_in(lane) < count)
            job.levels[first + symbol_in(lane)] += level[lane];
}

int radar_demodulate(const Demodulate& job)
{
    parallel_for(job.antennas, 1, job.transform->length * sizeof(Complex), [&](int antenna, void* scratch) {
        for_vectors(job.symbols, [&](int first, int count) ISAC_INLINE {
            demodulate_symbols(job, antenna, first, count, static_cast<Complex*>(scratch));
        });
    });
    return 0;
}

ISAC_JOB(Shapes,
    int32_t antennas, symbols, symbol_samples;
    double step, turn, delay;
    const Transform* transform;
    const float* radians; // (subcarriers): per sample
    const Scalar* sent;
    Scalar* planes;
);

constexpr double full_turn = 6.283185307179586;

// The first two planes become the beam toward the target, and its slope by direction.
void form_beams(const Shapes& job, Scalar* matrix)
{
    for (int antenna = 0; antenna < job.antennas; antenna++) {
        const float place = antenna - (job.antennas - 1) / 2.f;
        const float cosine = std::cos(job.step * place), sine = std::sin(job.step * place);
        matrix[antenna] = { cosine, sine }, matrix[job.antennas + antenna] = { place * cosine, place * sine };
    }
    const ptrdiff_t plane = ptrdiff_t(job.transform->active) * job.symbols;
    for (ptrdiff_t at = 0; at < plane; at += job.symbols)
        mix_row(matrix, 2, job.antennas, job.symbols, plane, job.sent + at, nullptr, job.planes + at);
}

ISAC_INLINE inline void
shape_symbols(const Shapes job, int first, int count, const Scalar* delays, Complex* echo, Complex* ramped)
{
    const Transform t = *job.transform;
    const ptrdiff_t plane = ptrdiff_t(t.active) * job.symbols;
    Real place, turns;
    for (int lane = 0; lane < lanes; lane++) {
        place[lane] = first + symbol_in(lane) - (job.symbols - 1) / 2.f;
        const double all_turns = -job.turn / full_turn * place[lane];
        turns[lane] = all_turns - int64_t(all_turns);
    }
    const Complex doppler = phasor(turns);

    for (int i = 0; i < t.size; i++)
        put(echo[i], Complex{});
    Scalar* at = job.planes + first;
    for (int subcarrier = 0; subcarrier < t.active; subcarrier++, at += job.symbols) {
        const Complex path = doppler * delays[subcarrier];
        put(echo[t.positions[subcarrier]], load_symbols(at, count) * path);
        store_symbols(at + plane, load_symbols(at + plane, count) * path, count);
    }
    inverse_fft(t, echo);
    const float drift = job.turn / job.symbol_samples, scale = 1.f / t.size, middle = (t.size - 1) / 2.f;
    for (int i = 0; i < t.size; i++) {
        const float sample = i - middle, angle = sample * drift;
        put(ramped[i], echo[i] * (sample * scale));
        put(echo[i], echo[i] * ((1 - angle * angle / 2) * scale));
    }
    forward_fft(t, echo);
    forward_fft(t, ramped);
    at = job.planes + first;
    for (int subcarrier = 0; subcarrier < t.active; subcarrier++, at += job.symbols) {
        const Complex& value = echo[t.positions[subcarrier]];
        store_symbols(at, value, count);
        store_symbols(at + 2 * plane, value * place, count);
        store_symbols(at + 3 * plane, value * job.radians[subcarrier], count);
        store_symbols(at + 4 * plane, ramped[t.positions[subcarrier]], count);
    }
}

int radar_shapes(const Shapes& job)
{
    const Transform& t = *job.transform;
    const size_t bytes = 2 * t.length * sizeof(Complex) + (t.active + 2 * job.antennas) * sizeof(Scalar);
    parallel_for(1, 1, bytes, [&](int, void* scratch) {
        Complex* work = static_cast<Complex*>(scratch);
        Scalar* delays = reinterpret_cast<Scalar*>(work + 2 * t.length);
        for (int subcarrier = 0; subcarrier < t.active; subcarrier++) {
            const double angle = -job.delay * job.radians[subcarrier];
            delays[subcarrier] = { float(std::cos(angle)), float(std::sin(angle)) };
        }
        form_beams(job, delays + t.active);
        for_vectors(job.symbols, [&](int first, int count) ISAC_INLINE {
            shape_symbols(job, first, count, delays, work, work + t.length);
        });
    });
    return 0;
}

} // namespace

ISAC_EXPORT(radar_demodulate, Demodulate)
ISAC_EXPORT(radar_shapes, Shapes)

} // namespace isac
