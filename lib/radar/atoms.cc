#include "atoms.h"

#include "base/fft.h"
#include "crew.h"
#include "cube.h"
#include "gram.h"
#include "products.h"

#include <cmath>

namespace isac::radar {
namespace {

// One echo's.
struct Order : Position {
    int antennas, symbols, symbol_samples, count;
    const Transform* transform;
    const float *radians, *time_weights, *band_weights;
    const Scalar* sent;
    Scalar* planes;
    Number* gram;
};

constexpr double full_turn = 6.283185307179586;
constexpr double fast_radians = 0.2; // in an FFT window; with less, the slope by direction does without that turn

// An FFT window holds the end of one symbol up to `split`, and from there the next, `back` symbols ago.
class AtomMaker {
public:
    explicit AtomMaker(const Order& job)
        : job(job), t(*job.transform), plane(ptrdiff_t(t.active) * job.symbols), vectors(vectors_for(job.symbols)),
          distorted(job.count > 2)
    {
        const int past_prefix = std::max<int>(std::nearbyint(job.delay) - (job.symbol_samples - t.size), 0);
        back = past_prefix / job.symbol_samples, split = past_prefix % job.symbol_samples;
        late = past_prefix > 0;
        turns_slope = late || (distorted && std::abs(job.doppler) * t.size > fast_radians * job.symbol_samples);
    }

    size_t scratch_bytes() const
    {
        return (3 * t.length + t.active + 1 + vectors) * sizeof(Complex) +
               (2 * t.active + t.size + 2 * job.antennas) * sizeof(Scalar);
    }

    // Only what needs an FFT walks down the subcarriers: a cube's rows tend to share a few sets of the cache.
    void run(Complex* work) const
    {
        Complex* dopplers = work + 3 * t.length + t.active + 1;
        Scalar* delays = reinterpret_cast<Scalar*>(dopplers + vectors);
        for (int i = 0; i < (late ? 2 : 1) * t.active; i++) {
            const double angle = ((back + i / t.active) * job.symbol_samples - job.delay) * job.radians[i % t.active];
            delays[i] = { float(std::cos(angle)), float(std::sin(angle)) };
        }
        find_dopplers(dopplers);
        find_turns(delays + 2 * t.active);
        form_beams(delays + 2 * t.active + t.size);
        // Backward, since each vector's atoms replace beams that later symbols need.
        for (int vector = vectors - 1; vector >= 0 && (late || distorted); vector--)
            if (const int first = vector * lanes; job.symbols - first >= lanes)
                transform(first, lanes, dopplers[vector], delays, work);
            else
                transform(first, job.symbols - first, dopplers[vector], delays, work);
        distorted ? finish<3>(delays, dopplers) : finish<2>(delays, dopplers);
    }

private:
    // The echo's Doppler phase at each symbol, since the middle of the CPI.
    void find_dopplers(Complex* dopplers) const
    {
        for (int vector = 0; vector < vectors; vector++) {
            const Real place = places_from(vector * lanes, job.symbols);
            Real turns;
            for (int lane = 0; lane < lanes; lane++) {
                const double all_turns = -job.doppler / full_turn * place[lane];
                turns[lane] = all_turns - int64_t(all_turns);
            }
            put(dopplers[vector], phasor(turns));
        }
    }

    // The same at each sample of a window, with the FFT's scale.
    void find_turns(Scalar* turns) const
    {
        const double rate = distorted ? -job.doppler / job.symbol_samples : 0;
        const Number step = std::polar(1., rate);
        Number turn = std::polar(1. / t.size, rate * centred(0, t.size));
        for (int i = 0; i < t.size && (late || distorted); i++, turn *= step)
            turns[i] = single(turn);
    }

    // The first two planes become the beam toward the target, and its slope by direction.
    void form_beams(Scalar* matrix) const
    {
        for (int antenna = 0; antenna < job.antennas; antenna++) {
            const float place = antenna - (job.antennas - 1) / 2.f;
            const float cosine = std::cos(job.spatial_frequency * place),
                        sine = std::sin(job.spatial_frequency * place);
            matrix[antenna] = { cosine, sine }, matrix[job.antennas + antenna] = { place * cosine, place * sine };
        }
        for (ptrdiff_t at = 0; at < plane; at += job.symbols)
            mix_row(matrix, 2, job.antennas, job.symbols, plane, job.sent + at, nullptr, job.planes + at);
    }

    // Symbols from `first` on, as samples. Before the CPI, the first repeats for want of better.
    ISAC_INLINE void modulate(const Scalar* beam, int first, int count, const Scalar* delays, Complex* spectrum,
                              Complex* samples) const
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

    // The planes that must pass through samples: the echo, its ramped copy, and a late or fast echo's slope.
    ISAC_INLINE void transform(int first, int count, Complex doppler, const Scalar* delays, Complex* echo) const
    {
        Complex *ramped = echo + t.length, *slope = ramped + t.length, *spectrum = slope + t.length;
        const auto find_windows = [&](const Scalar* beam, Complex* samples) {
            modulate(beam, first - back, count, delays, spectrum, samples);
            if (late) {
                modulate(beam, first - back - 1, count, delays + t.active, spectrum, ramped);
                std::copy_n(ramped, std::min(split, t.size), samples);
            }
            for (int i = 0; i < t.size; i++)
                put(samples[i], samples[i] * doppler * delays[2 * t.active + i]);
        };
        const auto keep = [&](Complex* samples, ptrdiff_t index) ISAC_INLINE {
            forward_fft(t, samples, spectrum);
            Scalar* at = job.planes + index * plane + first;
            for (int subcarrier = 0; subcarrier < t.active; subcarrier++, at += job.symbols)
                store_symbols(at, spectrum[subcarrier], count);
        };
        find_windows(job.planes, echo);
        if (turns_slope)
            find_windows(job.planes + plane, slope), keep(slope, 1);
        if (distorted) {
            for (int i = 0; i < t.size; i++)
                put(ramped[i], echo[i] * float(centred(i, t.size)));
            keep(echo, 0), keep(ramped, 2);
        }
    }

    // Delays and turns what has not passed through samples, and sums the products while it is at hand.
    template <int Planes>
    void finish(const Scalar* delays, const Complex* dopplers) const
    {
        Gram<Planes> gram;
        for (int subcarrier = 0; subcarrier < t.active; subcarrier++) {
            Scalar* const row = job.planes + ptrdiff_t(subcarrier) * job.symbols;
            typename Gram<Planes>::Row sums;
            for_vectors(job.symbols, [&, plane = plane, delay = delays[subcarrier]](int first, int count) ISAC_INLINE {
                const Complex path = dopplers[first / lanes] * delay;
                Complex values[Planes];
                ISAC_UNROLL
                for (int i = 0; i < Planes; i++)
                    values[i] = load_symbols(row + i * plane + first, count);
                if (Planes == 2)
                    store_symbols(row + first, values[0] = values[0] * path, count);
                if (!turns_slope)
                    store_symbols(row + plane + first, values[1] = values[1] * path, count);
                sums.add(values, places_from(first, job.symbols), load_by_symbol(job.time_weights + first, count));
            });
            gram.add(sums, job.radians[subcarrier], job.band_weights[subcarrier]);
        }
        gram.write(job.gram);
    }

    const Order job;
    const Transform t;
    const ptrdiff_t plane;
    const int vectors; // of symbols
    const bool distorted;
    int back, split;
    bool late, turns_slope;
};

} // namespace

void make_atoms(const Grid& grid, const Cube& sent, const Weights& weights, std::vector<Atoms>& echoes)
{
    std::vector<AtomMaker> makers;
    for (Atoms& each : echoes) {
        const int count = std::min(each.planes.planes, made_planes);
        each.gram = Matrix(count + 2, count + 2);
        makers.emplace_back(Order{ each.position, sent.planes, grid.symbols, grid.period, count, &grid.symbol_plan,
                                   grid.radians.data(), weights.time.data(), weights.band.data(), sent.data,
                                   each.planes.data, each.gram[0] });
    }
    if (!makers.empty())
        share(makers.size(), makers[0].scratch_bytes(),
              [&](int echo, void* scratch) { makers[echo].run(static_cast<Complex*>(scratch)); });
}

} // namespace isac::radar
