// What takes an FFT of each OFDM symbol. radar/twins.py says what each gives.
#include "base/fft.h"
#include "base/kernel.h"
#include "cube.h"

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

int radar_demodulate(const Demodulate& job)
{
    const Transform& t = *job.transform;
    parallel_for(job.antennas, 1, t.length * sizeof(Complex), [&, job](int antenna, void* scratch) {
        Complex* work = static_cast<Complex*>(scratch);
        const Scalar* gains = job.gains + antenna * t.active;
        for (int first = 0; first < job.symbols; first += lanes) {
            const int count = job.symbols - first;
            const Scalar* rows[lanes];
            for (int lane = 0; lane < lanes; lane++)
                rows[lane] = job.streams[antenna] + ptrdiff_t(first + std::min(lane, count - 1)) * job.stride;
            read_rows(rows, t.size, [&](int i, Complex value) ISAC_INLINE { work[i] = value; });
            forward_fft(t, work);
            Real level = load_some(job.levels + first, count);
            Scalar* to = job.out + ptrdiff_t(antenna) * t.active * job.symbols + first;
            for (int subcarrier = 0; subcarrier < t.active; subcarrier++, to += job.symbols) {
                const Complex value = work[t.positions[subcarrier]] * gains[subcarrier];
                level += abs(value.re) + abs(value.im);
                store_some(to, value, count);
            }
            store_some(job.levels + first, level, count);
        }
    });
    return 0;
}

ISAC_JOB(Shapes,
    int32_t symbols;
    double turn;  // radians per symbol
    float drift;  // radians per sample
    const Transform* transform;
    const float* radians; // (subcarriers): per sample
    Scalar* planes;       // five, of which the first two are given
);

void shape_symbols(const Shapes job, int first, Complex* echo, Complex* ramped)
{
    const Transform& t = *job.transform;
    const ptrdiff_t plane = ptrdiff_t(t.active) * job.symbols;
    const int count = job.symbols - first;
    Real place, turns;
    for (int lane = 0; lane < lanes; lane++) {
        place[lane] = first + lane - (job.symbols - 1) / 2.f;
        const double whole_turns = -job.turn / 6.283185307179586 * place[lane];
        turns[lane] = whole_turns - int64_t(whole_turns);
    }
    const Complex doppler = phasor(turns);

    std::fill_n(echo, t.size, Complex{});
    Scalar* at = job.planes + first;
    for (int subcarrier = 0; subcarrier < t.active; subcarrier++, at += job.symbols) {
        echo[t.positions[subcarrier]] = load_some(at, count) * doppler;
        store_some(at + plane, load_some(at + plane, count) * doppler, count);
    }
    inverse_fft(t, echo);
    for (int i = 0; i < t.size; i++) {
        const float sample = i - (t.size - 1) / 2.f, angle = sample * job.drift;
        ramped[i] = echo[i] * (sample / t.size);
        echo[i] = echo[i] * ((1 - angle * angle / 2) / t.size);
    }
    forward_fft(t, echo);
    forward_fft(t, ramped);
    at = job.planes + first;
    for (int subcarrier = 0; subcarrier < t.active; subcarrier++, at += job.symbols) {
        const Complex value = echo[t.positions[subcarrier]];
        store_some(at, value, count);
        store_some(at + 2 * plane, value * place, count);
        store_some(at + 3 * plane, value * job.radians[subcarrier], count);
        store_some(at + 4 * plane, ramped[t.positions[subcarrier]], count);
    }
}

int radar_shapes(const Shapes& job)
{
    const int length = job.transform->length;
    parallel_for(1, 1, 2 * length * sizeof(Complex), [&](int, void* scratch) {
        for (int first = 0; first < job.symbols; first += lanes)
            shape_symbols(job, first, static_cast<Complex*>(scratch), static_cast<Complex*>(scratch) + length);
    });
    return 0;
}

} // namespace

ISAC_EXPORT(radar_demodulate, Demodulate)
ISAC_EXPORT(radar_shapes, Shapes)

} // namespace isac
