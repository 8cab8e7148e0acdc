// ADMM on one OFDM symbol per SIMD lane. waveform/admm.py is the specification.
// No lane depends on another, so results do not depend on how symbols are batched.
#include "base/layout.h"
#include "between.h"
#include "fit.h"
#include "gain.h"
#include "modem.h"

#include <algorithm>

namespace isac::precoder {
namespace {

constexpr size_t cache_bytes = 4 << 20;
constexpr size_t early_bytes = 2048; // of each output row; the CPU foresees the rest

// One thread's arrays, laid out one after another from `start`.
struct Arrays {
    Complex* targets;       // (antennas, size): projection + dual
    Complex* spectra;       // (antennas, active + 1): each row ends in the zero that stands for unused bins
    Complex* data;          // (users, active + 1)
    Complex* work;          // the transform's
    Complex* between_duals; // (antennas, phases, size)
    Complex *sent, *pushes; // rings
    Real* powers;           // of the current antenna's target
    Real* gains;            // (antennas): warm starts
    float* weights;         // (active, users)
    size_t bytes = 0;

    Arrays(const Job& job, void* start)
    {
        const Transform& t = *job.transform;
        const auto place = [&](auto*& array, size_t rows, size_t columns) {
            array = reinterpret_cast<std::remove_reference_t<decltype(array)>>(uintptr_t(start) + bytes);
            bytes += rows * columns * sizeof *array;
        };
        place(targets, job.antennas, t.size);
        place(spectra, job.antennas, t.active + 1);
        place(data, job.users, t.active + 1);
        place(work, 1, t.length);
        place(between_duals, job.antennas * job.phases, t.size);
        place(sent, job.phases > 0, Ring::vectors(t.size));
        place(pushes, job.phases > 0, Ring::vectors(t.size));
        place(powers, 1, t.size);
        place(gains, 1, job.antennas);
        place(weights, t.active, job.users);
    }
};

// The symbols from `first`, one to a lane. Spare lanes repeat the first.
class Group : Arrays
{
public:
    Group(const Job& job, const Modem& modem, int first, void* scratch)
        : Arrays(job, scratch),
          job(job),
          modem(modem),
          size(job.transform->size),
          active(job.transform->active),
          pitch(active + 1),
          // Spectra carry this factor, so that the bare inverse FFT gives relaxation × samples.
          scale(job.relaxation / __builtin_sqrtf(active)),
          peak(__builtin_sqrtf(job.papr_limit)),
          outgrows_cache(bytes > cache_bytes)
    {
        for (int lane = 0; lane < lanes; lane++)
            symbols[lane] = first + lane < job.symbol_count ? first + lane : first;
    }

    void solve()
    {
        read_data();
        for (int antenna = 0; antenna < job.antennas; antenna++)
            start(antenna);
        for (int iteration = 0; iteration < job.iterations; iteration++) {
            const float penalty = job.penalties[iteration];
            fit_data(job, penalty, spectra, data, iteration ? 1 : 1 / job.relaxation, weights, outgrows_cache);
            for (int antenna = 0; antenna < job.antennas; antenna++) {
                iteration ? advance_target<false>(antenna) : advance_target<true>(antenna);
                if (iteration + 1 == job.iterations)
                    emit(antenna);
                else if (job.rough)
                    reflect<true>(antenna, penalty, job.penalties[iteration + 1]);
                else
                    reflect<false>(antenna, penalty, job.penalties[iteration + 1]);
            }
        }
    }

private:
    const Job& job;
    const Modem& modem;
    const ptrdiff_t size, active, pitch;
    const float scale, peak;
    const bool outgrows_cache;
    int symbols[lanes];

    void read_data()
    {
        const ptrdiff_t users = job.users;
        for (int user = 0; user < users; user++) {
            const Scalar* rows[lanes];
            for (int lane = 0; lane < lanes; lane++)
                rows[lane] = job.inputs[user] + symbols[lane] * job.input_stride;
            read_rows(rows, active, [row = data + user * pitch, most = job.max_magnitude](int n, Complex d) ISAC_INLINE {
                row[n] = select((abs(d.re) <= most) & (abs(d.im) <= most), d, Complex{});
            });
        }
        const Scalar *rotation = job.rotation, *offset = job.offset;
        Complex* plain = spectra; // free until start()
        for (int n = 0; n < active; n++) {
            for (int user = 0; user < users; user++)
                plain[user] = data[user * pitch + n];
            for (int row = 0; row < users; row++) {
                Complex sum = splat(*offset++);
                for (int user = 0; user < users; user++)
                    sum = add_product(sum, plain[user], *rotation++);
                data[row * pitch + n] = sum * scale;
            }
        }
    }

    // The first iteration is not relaxed.
    void start(int antenna)
    {
        Complex* spectrum = spectra + antenna * pitch;
        const Scalar* reference = job.reference + antenna * active;
        const float level = job.start * scale / job.relaxation;
        for (int n = 0; n < active; n++)
            spectrum[n] = splat(reference[n]) * level;
        spectrum[active] = Complex{};
        gains[antenna] = splat(1);
        std::fill_n(between_duals + antenna * job.phases * size, job.phases * size, Complex{});
    }

    template <bool First>
    void advance_target(int antenna)
    {
        const Complex* spectrum = spectra + antenna * pitch;
        Complex* target = targets + antenna * size;
        if (outgrows_cache) // the transform reads it in an order that the CPU cannot foresee
            prefetch(spectrum, active * sizeof(Complex));
        modem.modulate(spectrum, work, [target, powers = powers](ptrdiff_t place, Complex sample) ISAC_INLINE {
            target[place] = sample = First ? sample : sample + target[place];
            powers[place] = floored_power(sample);
        });
    }

    // Projection and dual are both real multiples of the target, so neither is ever stored.
    template <bool Rough>
    void reflect(int antenna, float penalty, float next_penalty)
    {
        gains[antenna] = find_gain(powers, size, job.papr_limit, gains[antenna], Rough ? 4e-2f : 5e-3f);
        const Real gain = sqrt(gains[antenna]) / peak;
        const float carry = penalty / next_penalty, forward = job.relaxation / size;
        const float sent_in_target = (1 - job.relaxation - carry) * peak;
        const float sent_in_centre = (1 + carry) * peak * forward, target_in_centre = -carry * forward;
        const float shift = scale * (1 - job.rho) / next_penalty;
        Complex* target = targets + antenna * size;
        Complex* spectrum = spectra + antenna * pitch;
        const auto clip_of = [gain, powers = powers](ptrdiff_t place) ISAC_INLINE {
            return min(gain, Rough ? rough_inverse_sqrt(powers[place]) : inverse_sqrt(powers[place]));
        };
        const auto centre = [=](ptrdiff_t place, Real clip) ISAC_INLINE {
            const Complex sample = target[place];
            target[place] = sample * (clip * sent_in_target + carry);
            return sample * (clip * sent_in_centre + target_in_centre);
        };
        if (!job.phases) {
            const auto load = [=](ptrdiff_t place) ISAC_INLINE { return centre(place, clip_of(place)); };
            return modem.demodulate(load, work, antenna, shift, spectrum);
        }

        // Between samples, everything is in units of the peak.
        const Ring ring(sent, size);
        const int32_t* places = modem.place_of_time();
        for (ptrdiff_t time = 0; time < size; time++) {
            const Real clip = clip_of(places[time]);
            ring.values[time] = target[places[time]] * clip;
            work[time] = centre(places[time], clip);
        }
        const auto push = [carry, duals = between_duals + antenna * job.phases * size](ptrdiff_t i, Complex value) {
            const Complex old = duals[i], next = excess(old + value, 1);
            duals[i] = next * carry;
            return next * (1 + carry) - old;
        };
        push_back(job, ring, Ring(pushes, size), job.between_step * peak * forward, work, push);
        modem.demodulate(work, antenna, shift, spectrum);
    }

    // Whatever the iterations left between samples is pushed down once more.
    void trim_between(int antenna)
    {
        Complex* target = targets + antenna * size;
        const Real gain = sqrt(find_gain(powers, size, job.papr_limit, gains[antenna], 5e-3f));
        const Ring ring(sent, size);
        const int32_t* places = modem.place_of_time();
        for (ptrdiff_t time = 0; time < size; time++)
            work[time] = ring.values[time] = target[places[time]] * min(gain, peak * inverse_sqrt(powers[places[time]]));
        const float last_peak = __builtin_sqrtf(job.between_last_limit);
        const auto push = [last_peak](ptrdiff_t, Complex value) { return excess(value, last_peak); };
        push_back(job, ring, Ring(pushes, size), job.between_step, work, push);
        for (ptrdiff_t time = 0; time < size; time++)
            powers[places[time]] = floored_power(target[places[time]] = work[time]);
        gains[antenna] = splat(1);
        fill_empty_samples(target, powers, size);
    }

    // The last projection holds for any target at all.
    void emit(int antenna)
    {
        const Complex* target = targets + antenna * size;
        Scalar* rows[lanes];
        Complex phasor{ splat(1), Real{} };
        for (int lane = 0; lane < lanes; lane++) {
            const int symbol = symbols[lane];
            const int64_t row = job.output_rows ? job.output_rows[symbol] : symbol;
            rows[lane] = job.outputs[antenna] + row * job.output_stride + job.prefix;
            if (job.phasors)
                phasor.re[lane] = job.phasors[symbol].re, phasor.im[lane] = job.phasors[symbol].im;
        }
        for (Scalar* row : rows) // they arrive while the gain is found
            prefetch(row - job.prefix, std::min((size + job.prefix) * sizeof(Scalar), early_bytes));
        fill_empty_samples(targets + antenna * size, powers, size);
        if (job.phases)
            trim_between(antenna);
        const Real gain = sqrt(find_gain(powers, size, job.papr_limit, gains[antenna], job.rough ? 1e-3f : 1e-4f)) / peak;
        phasor = phasor * (peak * job.levels[antenna]);
        write_rows(rows, size, [=, powers = powers, places = modem.place_of_time()](int time) ISAC_INLINE {
            return target[places[time]] * phasor * min(gain, inverse_sqrt(powers[places[time]]));
        });
        for (Scalar* row : rows)
            std::memcpy(row - job.prefix, row + size - job.prefix, job.prefix * sizeof(Scalar));
    }
};

int precode(const Job& job)
{
    const Modem modem(job);
    const auto solve = [&](int group, void* scratch) { Group(job, modem, group * lanes, scratch).solve(); };
    parallel_for((job.symbol_count + lanes - 1) / lanes, job.threads, Arrays(job, nullptr).bytes, solve, job.meanwhile);
    return 0;
}

} // namespace

ISAC_EXPORT(precode, Job)

} // namespace isac::precoder
