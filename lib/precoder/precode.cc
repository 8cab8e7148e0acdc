// ADMM on one OFDM symbol per SIMD lane. waveform/solver/admm.py is the specification.
// No lane depends on another, so results do not depend on how symbols are batched.
#include "base/layout.h"
#include "between.h"
#include "fit.h"
#include "gain.h"
#include "modem.h"
#include "outputs.h"

#include <algorithm>

namespace isac::precoder {
namespace {

constexpr size_t cache_bytes = 4 << 20;
constexpr size_t early_bytes = 2048; // of each output row; the CPU foresees the rest

// Whether a dual between the samples is needed again: fitted steps look there only once.
bool keeps_between_duals(const Job& job)
{
    int looks = 0;
    for (int iteration = 1; iteration < job.iterations; iteration++)
        looks += step_of(job, iteration).between != 0;
    return job.phases && looks > 1;
}

// One thread's arrays, laid out one after another from `start`.
struct Arrays {
    Complex* targets;       // (antennas, size): projection + dual
    Complex* spectra;       // (antennas, active + 1): each row ends in the zero that stands for unused bins
    Complex* data;          // (users or rank, active + 1)
    Complex* work;          // the transform's
    Complex* between_duals; // (antennas, dual_count)
    Complex* between_room;  // Between's
    Real* powers;           // of the current antenna's target
    Real* gains;            // (antennas): warm starts
    Scalar* stage;          // (lanes, prefix + size)
    float* weights;         // (active, rank)
    size_t bytes = 0;
    const ptrdiff_t dual_count;

    Arrays(const Job& job, void* start) : dual_count(keeps_between_duals(job) ? job.phases * job.transform->size : 0)
    {
        const Transform& t = *job.transform;
        const auto place = [&](auto*& array, size_t rows, size_t columns) {
            array = reinterpret_cast<std::remove_reference_t<decltype(array)>>(uintptr_t(start) + bytes);
            bytes += rows * columns * sizeof *array;
        };
        place(targets, job.antennas, t.size);
        place(spectra, std::max(job.antennas, job.users), t.active + 1);
        place(data, std::max(job.users, job.rank), t.active + 1);
        place(work, 1, t.length);
        place(between_duals, job.antennas, dual_count);
        place(between_room, 1, Between::vectors(job));
        place(powers, 1, t.size);
        place(gains, 1, job.antennas);
        place(stage, lanes, job.prefix + t.size);
        place(weights, t.active, job.rank);
    }
};

// The symbols from `first`, one to a lane. Spare lanes repeat the first.
class Group : Arrays {
public:
    Group(const Job& job, const Modem& modem, const Outputs& outputs, int first, void* scratch)
        : Arrays(job, scratch), job(job), modem(modem), outputs(outputs), first(first), size(job.transform->size),
          active(job.transform->active), pitch(active + 1),
          // Spectra carry this factor and the iteration's relaxation, which the bare inverse FFT then applies.
          scale(1 / __builtin_sqrtf(active)), last_peak(__builtin_sqrtf(job.papr_limit)),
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
            const Step step = step_of(job, iteration);
            fit_data(job, job.penalties[iteration], spectra, data, step.relaxation * step.data, weights,
                     outgrows_cache);
            for (int antenna = 0; antenna < job.antennas; antenna++) {
                fetch_outputs(antenna, 2 * iteration);
                iteration ? advance_target<false>(antenna) : advance_target<true>(antenna);
                fetch_outputs(antenna, 2 * iteration + 1);
                if (iteration + 1 == job.iterations)
                    emit(antenna);
                else if (job.phases && step_of(job, iteration + 1).between != 0)
                    reflect<true, true>(antenna, iteration);
                else if (job.rough)
                    reflect<true, false>(antenna, iteration);
                else
                    reflect<false, false>(antenna, iteration);
            }
        }
        finish_streaming();
    }

private:
    const Job& job;
    const Modem& modem;
    const Outputs& outputs;
    const int first;
    const ptrdiff_t size, active, pitch;
    const float scale, last_peak;
    const bool outgrows_cache;
    int symbols[lanes];

    void read_data()
    {
        const ptrdiff_t users = job.users;
        for (int user = 0; user < users; user++) {
            const Scalar* rows[lanes];
            for (int lane = 0; lane < lanes; lane++)
                rows[lane] = job.inputs[user] + symbols[lane] * job.input_stride;
            read_rows(rows, active,
                      [row = data + user * pitch, most = job.max_magnitude](int n, Complex d)
                          ISAC_INLINE { row[n] = select((abs(d.re) <= most) & (abs(d.im) <= most), d, Complex{}); });
        }
        const Scalar *rotation = job.rotation, *offset = job.offset;
        Complex* plain = spectra; // free until start()
        for (int n = 0; n < active; n++) {
            for (int user = 0; user < users; user++)
                plain[user] = data[user * pitch + n];
            for (int row = 0; row < job.rank; row++) {
                Complex sum = splat(*offset++);
                for (int user = 0; user < users; user++)
                    sum = add_product(sum, plain[user], *rotation++);
                data[row * pitch + n] = sum * scale;
            }
        }
    }

    // A few rows at each step, so that they arrive behind the arithmetic. Large arrays would push them out again.
    void fetch_outputs(int antenna, int step) const
    {
        if (outputs.streamed)
            return;
        const int steps = outgrows_cache ? 1 : 2 * job.iterations;
        step -= 2 * job.iterations - steps;
        const size_t bytes = std::min((size + job.prefix) * sizeof(Scalar), early_bytes);
        for (int lane = std::max(step, 0) * lanes / steps; lane < (step + 1) * lanes / steps; lane++)
            prefetch<Cache::second>(outputs.symbol(antenna, symbols[lane]), bytes);
    }

    void start(int antenna)
    {
        Complex* spectrum = spectra + antenna * pitch;
        const Scalar* reference = job.reference + antenna * active;
        const float level = step_of(job, 0).reference * scale;
        for (int n = 0; n < active; n++)
            spectrum[n] = splat(reference[n]) * level;
        spectrum[active] = Complex{};
        gains[antenna] = splat(1);
        std::fill_n(between_duals + antenna * dual_count, dual_count, Complex{});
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

    // The projection at each time, in units of the peak.
    auto clipped(const Complex* target, Real gain) const
    {
        return [=, powers = powers, places = modem.place_of_time()](ptrdiff_t time)
                   ISAC_INLINE { return target[places[time]] * min(gain, rough_inverse_sqrt(powers[places[time]])); };
    }

    // Projection and dual are both real multiples of the target, so neither is ever stored.
    template <bool Rough, bool TruePeak>
    void reflect(int antenna, int iteration)
    {
        const float penalty = job.penalties[iteration], next_penalty = job.penalties[iteration + 1];
        const Step next = step_of(job, iteration + 1);
        // Among many samples, Newton's next step is far smaller than its last.
        const float tolerance = Rough && size >= 64 ? 4e-2f : 5e-3f;
        const float limit = __builtin_powf(job.papr_limit, next.limit), peak = __builtin_sqrtf(limit);
        gains[antenna] = find_gain(powers, size, limit, gains[antenna], tolerance);
        const Real gain = sqrt(gains[antenna]) / peak;
        const float carry = penalty / next_penalty, forward = next.relaxation / size;
        const float kept = carry * next.kept, sent_in_target = (1 - next.relaxation - kept) * peak;
        const float dual_in_centre = carry * next.dual, target_in_centre = -dual_in_centre * forward;
        const float sent_in_centre = (next.sent + dual_in_centre) * peak * forward;
        const float shift = scale * next.relaxation * next.reference * (1 - job.rho) / next_penalty;
        Complex* target = targets + antenna * size;
        const Complex* pushed = nullptr;
        if constexpr (TruePeak) {
            const auto push = [carry, growth = (1 + carry) / carry,
                               duals = between_duals + antenna * dual_count](ptrdiff_t i, Complex value) {
                const Complex old = duals[i], total = old + value;
                const Complex dual = total * max(carry - carry * rough_inverse_sqrt(floored_power(total)), Real{});
                duals[i] = dual;
                return dual * growth - old;
            };
            const float pace = next.between * job.between_step * peak * forward;
            const auto push_once = [](ptrdiff_t, Complex value) { return value * excess_share(value, 1); };
            const Between between(job, between_room, work);
            pushed = dual_count ? between.push_back(pace, clipped(target, gain), push)
                                : between.push_back(pace * (1 + carry), clipped(target, gain), push_once);
        }
        const auto centre = [=, powers = powers](ptrdiff_t place, [[maybe_unused]] ptrdiff_t time) ISAC_INLINE {
            const Real clip = min(gain, Rough ? rough_inverse_sqrt(powers[place]) : inverse_sqrt(powers[place]));
            const Complex sample = target[place], reflected = sample * (clip * sent_in_centre + target_in_centre);
            target[place] = sample * (clip * sent_in_target + kept);
            return TruePeak ? reflected - pushed[time] : reflected;
        };
        modem.demodulate(centre, work, antenna, shift, spectra + antenna * pitch);
    }

    // Whatever the iterations left between samples is pushed down once more.
    void trim_between(int antenna)
    {
        Complex* target = targets + antenna * size;
        const Real gain = sqrt(find_gain(powers, size, job.papr_limit, gains[antenna], 5e-3f)) / last_peak;
        const auto push = [slack = __builtin_sqrtf(job.trim_slack)](ptrdiff_t, Complex value) {
            return value * excess_share(value, slack);
        };
        const Complex* pushed =
            Between(job, between_room, work).push_back(job.between_step, clipped(target, gain), push);
        modem.each_sample([=, powers = powers](ptrdiff_t place, ptrdiff_t time) ISAC_INLINE {
            target[place] = target[place] * min(gain, rough_inverse_sqrt(powers[place])) - pushed[time];
            powers[place] = floored_power(target[place]);
        });
        gains[antenna] = splat(job.papr_limit);
        fill_empty_samples(target, powers, size);
    }

    // The last projection holds for any target at all.
    void emit(int antenna)
    {
        const Complex* target = targets + antenna * size;
        Complex phasor{ splat(1), Real{} };
        for (int lane = 0; job.phasors && lane < lanes; lane++) {
            const Scalar turn = job.phasors[symbols[lane] % job.slot_count];
            phasor.re[lane] = turn.re, phasor.im[lane] = turn.im;
        }
        fill_empty_samples(targets + antenna * size, powers, size);
        for (int trim = 0; trim < job.trims; trim++)
            trim_between(antenna);
        const Real gain = sqrt(find_gain(powers, size, job.papr_limit, gains[antenna], 1e-4f)) / last_peak;
        phasor = phasor * (last_peak * job.levels[antenna]);
        outputs.write_group(antenna, first, stage,
                            [=, powers = powers, places = modem.place_of_time()](int time) ISAC_INLINE {
                                return target[places[time]] * phasor * min(gain, inverse_sqrt(powers[places[time]]));
                            });
    }
};

} // namespace

void Solver::solve(const Batch& batch) const
{
    Job job{ problem, batch };
    std::vector<const Scalar*> inputs;
    for (const int user : users)
        inputs.push_back(batch.inputs[user]);
    job.inputs = inputs.data();
    const Modem modem(job);
    const Outputs outputs(job);
    const auto solve = [&](int group, void* scratch) { Group(job, modem, outputs, group * lanes, scratch).solve(); };
    outputs.place_ready();
    parallel_for(vectors_for(job.symbol_count), job.threads, Arrays(job, nullptr).bytes, solve);
    outputs.finish();
}

} // namespace isac::precoder
