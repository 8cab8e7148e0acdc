// What takes an FFT of each OFDM symbol. radar/twins.py says what each gives.
#include "base/fft.h"
#include "base/kernel.h"
#include "cube.h"
#include "products.h"
#include "windows.h"

#include <cmath>

namespace isac {
namespace {

ISAC_JOB(Demodulate,
    int32_t antennas, subcarriers, symbols, threads;
    int32_t stride;             // samples from one symbol's window to the next
    const Transform* transform; // null if the streams hold spectra already
    const Scalar* const* streams;
    const Scalar* gains; // (antennas, subcarriers)
    Scalar* out;
    float* levels; // (symbols)
);

constexpr int run = 64; // symbols in a task

ISAC_INLINE inline Real demodulate_symbols(const Demodulate job, int antenna, int first, int count, Complex* work)
{
    const Scalar *rows[lanes], *next[lanes];
    const bool ends_run = (first + lanes) % run == 0; // the next antenna's part of it follows
    const Scalar* later = job.streams[std::min(antenna + ends_run, job.antennas - 1)];
    for (int lane = 0; lane < lanes; lane++) {
        rows[lane] = job.streams[antenna] + ptrdiff_t(first + std::min(symbol_in(lane), count - 1)) * job.stride;
        next[lane] = later + ptrdiff_t(std::min(first + lanes - ends_run * run + lane, job.symbols - 1)) * job.stride;
    }
    read_windows(rows, next, job.transform ? job.transform->size : job.subcarriers, work);
    Scalar* to = job.out + ptrdiff_t(antenna) * job.subcarriers * job.symbols + first;
    Complex* spectrum = work + (job.transform ? job.transform->length : 0);
    if (job.transform)
        forward_fft(*job.transform, work, spectrum);
    Real level{};
    const Scalar* gains = job.gains + antenna * job.subcarriers;
    for (int subcarrier = 0; subcarrier < job.subcarriers; subcarrier++, to += job.symbols) {
        const Complex value = spectrum[subcarrier] * gains[subcarrier];
        level += abs(value.re) + abs(value.im);
        store_symbols(to, value, count);
    }
    return level;
}

int radar_demodulate(const Demodulate& job)
{
    const auto demodulate = [&](int task, void* scratch) {
        const int symbols = std::min(run, job.symbols - task * run);
        Real levels[run / lanes] = {};
        for (int antenna = 0; antenna < job.antennas; antenna++)
            for_vectors(symbols, [&](int first, int count) ISAC_INLINE {
                levels[first / lanes] +=
                    demodulate_symbols(job, antenna, task * run + first, count, static_cast<Complex*>(scratch));
            });
        for (int i = 0; i < run; i++)
            if (const int symbol = i / lanes * lanes + symbol_in(i % lanes); symbol < symbols)
                job.levels[task * run + symbol] = levels[i / lanes][i % lanes];
    };
    const int length = job.transform ? job.transform->length + job.subcarriers + 1 : job.subcarriers;
    parallel_for((job.symbols + run - 1) / run, job.threads, length * sizeof(Complex), demodulate);
    return 0;
}

ISAC_JOB(ManyShapes,
    int32_t antennas, symbols, symbol_samples, threads, echoes;
    const int32_t* counts;   // (echoes): of planes
    const double* positions; // (echoes, 3)
    const Transform* transform;
    const float* radians; // (subcarriers): per sample
    const float* time_weights;
    const float* band_weights;
    const Scalar* sent;
    Scalar* const* cubes;
    Number* const* grams;
);

// Those of one echo.
struct Shapes : ManyShapes {
    Shapes(const ManyShapes& all, int echo)
        : ManyShapes(all), count(counts[echo]), step(positions[3 * echo]), turn(positions[3 * echo + 1]),
          delay(positions[3 * echo + 2]), planes(cubes[echo])
    {
    }
    int count;
    double step, turn, delay;
    Scalar* planes;
};

constexpr double full_turn = 6.283185307179586;

// An FFT window holds the end of one symbol up to `split`, and from there the next, `back` symbols ago.
class Shaper
{
public:
    explicit Shaper(const Shapes& job)
        : job(job), t(*job.transform), plane(ptrdiff_t(t.active) * job.symbols), vectors(vectors_for(job.symbols)),
          distorted(job.count > 4)
    {
        const int past_prefix = std::max<int>(std::nearbyint(job.delay) - (job.symbol_samples - t.size), 0);
        back = past_prefix / job.symbol_samples, split = past_prefix % job.symbol_samples;
        late = past_prefix > 0;
    }

    size_t scratch_bytes() const
    {
        return (3 * t.length + t.active + 1 + vectors) * sizeof(Complex) + vectors * sizeof(Real) +
               (2 * t.active + 2 * job.antennas) * sizeof(Scalar);
    }

    // Only what needs an FFT walks down the subcarriers: a cube's rows tend to share a few sets of the cache.
    void run(Complex* work) const
    {
        Complex* dopplers = work + 3 * t.length + t.active + 1;
        Real* places = reinterpret_cast<Real*>(dopplers + vectors);
        Scalar* delays = reinterpret_cast<Scalar*>(places + vectors);
        for (int i = 0; i < 2 * t.active; i++) {
            const double angle = ((back + i / t.active) * job.symbol_samples - job.delay) * job.radians[i % t.active];
            delays[i] = { float(std::cos(angle)), float(std::sin(angle)) };
        }
        find_dopplers(places, dopplers);
        form_beams(delays + 2 * t.active);
        // Backward, since each vector's shapes replace beams that later symbols need.
        for (int vector = vectors - 1; vector >= 0 && (late || distorted); vector--)
            if (const int first = vector * lanes; job.symbols - first >= lanes)
                transform(first, lanes, dopplers[vector], delays, work);
            else
                transform(first, job.symbols - first, dopplers[vector], delays, work);
        for (int subcarrier = 0; subcarrier < t.active; subcarrier++)
            finish_row(subcarrier, delays[subcarrier], places, dopplers);
    }

private:
    // Each symbol's place from the middle of the interval, and the echo's turn by then.
    void find_dopplers(Real* places, Complex* dopplers) const
    {
        for (int vector = 0; vector < vectors; vector++) {
            Real place, turns;
            for (int lane = 0; lane < lanes; lane++) {
                place[lane] = vector * lanes + symbol_in(lane) - (job.symbols - 1) / 2.f;
                const double all_turns = -job.turn / full_turn * place[lane];
                turns[lane] = all_turns - int64_t(all_turns);
            }
            places[vector] = place;
            put(dopplers[vector], phasor(turns));
        }
    }

    // The first two planes become the beam toward the target, and its slope by direction.
    void form_beams(Scalar* matrix) const
    {
        for (int antenna = 0; antenna < job.antennas; antenna++) {
            const float place = antenna - (job.antennas - 1) / 2.f;
            const float cosine = std::cos(job.step * place), sine = std::sin(job.step * place);
            matrix[antenna] = { cosine, sine }, matrix[job.antennas + antenna] = { place * cosine, place * sine };
        }
        for (ptrdiff_t at = 0; at < plane; at += job.symbols)
            mix_row(matrix, 2, job.antennas, job.symbols, plane, job.sent + at, nullptr, job.planes + at);
    }

    // Symbols from `first` on, as samples. Before the interval, the first repeats for want of better.
    ISAC_INLINE void
    modulate(const Scalar* beam, int first, int count, const Scalar* delays, Complex* spectrum, Complex* samples) const
    {
        for (int subcarrier = 0; subcarrier < t.active; subcarrier++, beam += job.symbols) {
            Scalar early[lanes];
            for (int i = 0; first < 0 && i < count; i++)
                early[i] = beam[std::max(first + i, 0)];
            put(spectrum[subcarrier], load_symbols(first < 0 ? early : beam + first, count) * delays[subcarrier]);
        }
        put(spectrum[t.active], Complex{});
        inverse_fft(t, spectrum, samples);
    }

    // The planes that must pass through samples: the echo, its ramped copy, and a late echo's slope.
    ISAC_INLINE void transform(int first, int count, Complex doppler, const Scalar* delays, Complex* echo) const
    {
        Complex *ramped = echo + t.length, *slope = ramped + t.length, *spectrum = slope + t.length;
        const auto late_windows = [&](const Scalar* beam, Complex* samples) {
            modulate(beam, first - back, count, delays, spectrum, samples);
            modulate(beam, first - back - 1, count, delays + t.active, spectrum, ramped);
            std::copy_n(ramped, std::min(split, t.size), samples);
        };
        const auto keep = [&](Complex* samples, ptrdiff_t index, auto scaled) ISAC_INLINE {
            forward_fft(t, samples, spectrum);
            Scalar* at = job.planes + index * plane + first;
            for (int subcarrier = 0; subcarrier < t.active; subcarrier++, at += job.symbols)
                store_symbols(at, scaled(spectrum[subcarrier]), count);
        };
        if (late) {
            late_windows(job.planes, echo);
            late_windows(job.planes + plane, slope);
            keep(slope, 1, [factor = doppler * (1.f / t.size)](Complex bin) { return bin * factor; });
        } else {
            modulate(job.planes, first, count, delays, spectrum, echo);
        }
        if (distorted) {
            turn_within_symbols(doppler, echo, ramped);
            keep(echo, 0, [](Complex bin) { return bin; });
            keep(ramped, 4, [](Complex bin) { return bin; });
        }
    }

    // The echo as Doppler leaves it, and the echo times a ramp.
    void turn_within_symbols(Complex doppler, Complex* echo, Complex* ramped) const
    {
        const float drift = job.turn / job.symbol_samples, scale = 1.f / t.size, middle = (t.size - 1) / 2.f;
        for (int i = 0; i < t.size; i++) {
            const float sample = i - middle, angle = sample * drift;
            const Complex value = echo[i] * doppler;
            put(ramped[i], value * (sample * scale));
            put(echo[i], value * ((1 - angle * angle / 2) * scale));
        }
    }

    void finish_row(int subcarrier, Scalar delay, const Real* places, const Complex* dopplers) const
    {
        Scalar* const row = job.planes + ptrdiff_t(subcarrier) * job.symbols;
        const float radians = job.radians[subcarrier];
        for_vectors(job.symbols, [=, plane = plane](int first, int count) ISAC_INLINE {
            Scalar* at = row + first;
            const Complex path = dopplers[first / lanes] * delay, slope = load_symbols(at + plane, count);
            Complex echo = load_symbols(at, count);
            if (!distorted)
                store_symbols(at, echo = echo * path, count);
            if (!late)
                store_symbols(at + plane, slope * path, count);
            store_symbols(at + 2 * plane, echo * places[first / lanes], count);
            store_symbols(at + 3 * plane, echo * radians, count);
        });
    }

    const Shapes job;
    const Transform t;
    const ptrdiff_t plane;
    const int vectors; // of symbols
    const bool distorted;
    int back, split;
    bool late;
};

int radar_shapes(const ManyShapes& job)
{
    const auto gram = [&](int echo, int count) {
        return Inner{ count, count, job.transform->active, job.symbols, job.cubes[echo], job.cubes[echo],
                      job.time_weights, job.band_weights, job.grams[echo] };
    };
    const int most = *std::max_element(job.counts, job.counts + job.echoes);
    const size_t bytes = std::max(Shaper(Shapes(job, 0)).scratch_bytes(), scratch_bytes(gram(0, most)));
    parallel_for(job.echoes, job.threads, bytes, [&](int echo, void* scratch) {
        Shaper(Shapes(job, echo)).run(static_cast<Complex*>(scratch));
        inner_products(gram(echo, job.counts[echo]), scratch);
    });
    return 0;
}

} // namespace

ISAC_EXPORT(radar_demodulate, Demodulate)
ISAC_EXPORT(radar_shapes, ManyShapes)

} // namespace isac
