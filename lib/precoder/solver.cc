// ADMM on one OFDM symbol a SIMD lane. waveform/admm.py is the specification.
// No lane depends on another, so results do not depend on how symbols are batched.
#include "base/fft.h"
#include "base/kernel.h"
#include "base/layout.h"

namespace isac {
namespace {

ISAC_JOB(Job,
    const Transform* transform;
    int32_t antennas, users, iterations, symbol_count, prefix, threads;
    float rho, papr_limit, relaxation, start, max_magnitude;
    const float* penalties;              // (iterations)
    const Scalar* rotation;              // (active, users, users)
    const Scalar* offset;                // (active, users)
    const Scalar* rows;                  // (active, users, antennas)
    const float* strengths;              // (active, users)
    const Scalar* reference;             // (antennas, active)
    const float* levels;                 // (antennas): output scale
    const Scalar* const* inputs;         // a pointer per user
    Scalar* const* outputs;              // a pointer per antenna
    const int32_t* output_rows;          // where each symbol goes; null for one after another
    int64_t input_stride, output_stride; // from one symbol to the next, in complex numbers
    Callback meanwhile;
);

// Vectors of complex numbers that one thread needs.
size_t scratch_vectors(const Transform& t, const Job& job)
{
    return size_t(job.antennas) * (t.size + t.active + 2) + size_t(job.users) * (t.active + 1) + t.size +
           t.length;
}

constexpr float tiny = 1e-30f;
constexpr size_t cache_bytes = 4 << 20;

inline void prefetch(const Complex* values, size_t count)
{
    for (size_t byte = 0; byte < count * sizeof(Complex); byte += 64)
        __builtin_prefetch(reinterpret_cast<const char*>(values) + byte);
}

// The c² of clip(c·w), by Newton's method from `gain`. The power is then within `tolerance` of 1.
Real find_gain(const Real* powers, int size, float limit, Real gain, float tolerance)
{
    Mask moving = ~Mask{};
    for (int step = 0; step < size + 2 && any(moving); step++) {
        const Real threshold = limit / gain;
        Real energy[4] = {};
        Mask free_count[4] = {};
        auto count = [&](int i, int chain) ISAC_INLINE {
            const Mask free = powers[i] < threshold;
            energy[chain] = free ? energy[chain] + powers[i] : energy[chain];
            free_count[chain] = free ? free_count[chain] + 1 : free_count[chain];
        };
        int i = 0;
        for (; i + 4 <= size; i += 4)
            count(i, 0), count(i + 1, 1), count(i + 2, 2), count(i + 3, 3);
        for (; i < size; i++)
            count(i, 0);
        const Mask clipped = size - (free_count[0] + free_count[1] + free_count[2] + free_count[3]);
        const Real wanted = float(size) - limit * __builtin_convertvector(clipped, Real);
        Real next = wanted / max(energy[0] + energy[1] + energy[2] + energy[3], splat(tiny));
        // Only a warm start can lie above the root; after one step the gain climbs.
        next = max(next, step ? gain : splat(tiny));
        const Mask moved = (abs(next - gain) > tolerance * gain) | (next <= tiny);
        gain = moving ? next : gain;
        moving &= moved;
    }
    return gain;
}

class Group
{
public:
    Group(const Transform& transform, const Job& job, int first, void* scratch)
        : t(transform),
          job(job),
          first(first),
          count(job.symbol_count - first < lanes ? job.symbol_count - first : lanes),
          pitch(t.active + 1),
          targets(static_cast<Complex*>(scratch)),
          spectra(targets + size_t(job.antennas) * t.size),
          data(spectra + size_t(job.antennas) * pitch),
          work(data + size_t(job.users) * pitch),
          powers(reinterpret_cast<Real*>(work + t.length)),
          gains(powers + t.size),
          // Spectra carry this factor, so that the bare inverse FFT gives relaxation × samples.
          scale(job.relaxation / __builtin_sqrtf(t.active)),
          outgrows_cache(scratch_vectors(t, job) * sizeof(Complex) > cache_bytes)
    {
    }

    void solve()
    {
        read_data();
        for (int antenna = 0; antenna < job.antennas; antenna++)
            start(antenna);
        for (int iteration = 0; iteration < job.iterations; iteration++) {
            fit_data(job.penalties[iteration]);
            for (int antenna = 0; antenna < job.antennas; antenna++) {
                iteration ? advance_target<false>(antenna) : advance_target<true>(antenna);
                if (iteration + 1 < job.iterations)
                    reflect(antenna, job.penalties[iteration], job.penalties[iteration + 1]);
                else
                    emit(antenna);
            }
        }
    }

private:
    const Transform& t;
    const Job& job;
    const int first, count;
    const size_t pitch;     // a row of subcarriers, and the zero that stands for all unused bins
    Complex* const targets; // (antennas, size): projection + dual
    Complex* const spectra; // (antennas, pitch)
    Complex* const data;    // (users, pitch)
    Complex* const work;
    Real* const powers; // of the current antenna's target
    Real* const gains;  // (antennas): warm starts
    const float scale;
    const bool outgrows_cache;

    void read_data()
    {
        for (int user = 0; user < job.users; user++)
            read_user(job.inputs[user] + first * job.input_stride, data + user * pitch);
        for (int n = 0; n < t.active; n++) {
            Complex* plain = spectra; // free until start()
            for (int user = 0; user < job.users; user++) {
                const Complex d = data[user * pitch + n];
                const Mask usable = (abs(d.re) <= job.max_magnitude) & (abs(d.im) <= job.max_magnitude);
                plain[user] = Complex{ usable ? d.re : Real{}, usable ? d.im : Real{} } * scale;
            }
            const Scalar* rotation = job.rotation + size_t(n) * job.users * job.users;
            for (int row = 0; row < job.users; row++) {
                Complex sum = splat(job.offset[size_t(n) * job.users + row]) * scale;
                for (int user = 0; user < job.users; user++)
                    sum = add_product(sum, plain[user], *rotation++);
                data[row * pitch + n] = sum;
            }
        }
    }

    void read_user(const Scalar* input, Complex* row) const
    {
        const Scalar* symbols[lanes];
        for (int lane = 0; lane < lanes; lane++) // spare lanes repeat the first symbol
            symbols[lane] = input + (lane < count ? lane : 0) * job.input_stride;
        read_rows(symbols, t.active, [row](int n, Complex value) ISAC_INLINE { row[n] = value; });
    }

    void start(int antenna)
    {
        Complex* spectrum = spectra + antenna * pitch;
        const Scalar* reference = job.reference + size_t(antenna) * t.active;
        for (int n = 0; n < t.active; n++)
            spectrum[n] = Complex{ splat(reference[n].re), splat(reference[n].im) } * (job.start * scale);
        spectrum[t.active] = Complex{};
        gains[antenna] = splat(1);
    }

    // The users' rows are orthogonal, so they can be fitted a few at a time, in place.
    void fit_data(float penalty)
    {
        for (int n = 0; n < t.active; n++) {
            if (outgrows_cache && n + 2 < t.active)
                for (int antenna = 0; antenna < job.antennas; antenna++)
                    prefetch(spectra + antenna * pitch + n + 2, 1);
            int user = 0;
            for (; user + 4 <= job.users; user += 4)
                fit_users<4>(n, user, penalty);
            for (; user + 2 <= job.users; user += 2)
                fit_users<2>(n, user, penalty);
            if (user < job.users)
                fit_users<1>(n, user, penalty);
        }
    }

    template <int Users>
    ISAC_INLINE void fit_users(int n, int user, float penalty)
    {
        const ptrdiff_t antennas = job.antennas, pitch = this->pitch;
        const float data_weight = job.rho * antennas / job.users;
        const Scalar* rows = job.rows + (size_t(n) * job.users + user) * antennas;
        Complex* column = spectra + n;
        Complex error[Users] = {};
        for (ptrdiff_t l = 0; l < antennas; l++) {
            ISAC_UNROLL
            for (int u = 0; u < Users; u++)
                error[u] = add_product(error[u], column[l * pitch], rows[u * antennas + l]);
        }
        ISAC_UNROLL
        for (int u = 0; u < Users; u++) {
            const float strength = job.strengths[size_t(n) * job.users + user + u];
            error[u] = (data[(user + u) * pitch + n] - error[u]) * (data_weight / (data_weight * strength + penalty));
        }
        for (ptrdiff_t l = 0; l < antennas; l++) {
            Complex sum = column[l * pitch];
            ISAC_UNROLL
            for (int u = 0; u < Users; u++)
                sum = add_conjugate_product(sum, error[u], rows[u * antennas + l]);
            column[l * pitch] = sum;
        }
    }

    template <bool First>
    void advance_target(int antenna)
    {
        const Complex* spectrum = spectra + antenna * pitch;
        Complex* target = targets + size_t(antenna) * t.size;
        if (outgrows_cache) // the transform reads them in an order that the CPU cannot foresee
            prefetch(spectrum, t.active), prefetch(target, First ? 0 : t.size);
        fft<true>(
            t,
            work,
            [spectrum, slots = t.slots](ptrdiff_t i) ISAC_INLINE { return spectrum[slots[i]]; },
            [target, powers = powers, unrelax = 1 / job.relaxation](ptrdiff_t i, Complex sample) ISAC_INLINE {
                sample = First ? sample * unrelax : sample + target[i];
                target[i] = sample;
                powers[i] = sample.re * sample.re + (sample.im * sample.im + tiny);
            });
    }

    // Projection and dual are both real multiples of the target, so neither is ever stored.
    void reflect(int antenna, float penalty, float next_penalty)
    {
        gains[antenna] = find_gain(powers, t.size, job.papr_limit, gains[antenna], 5e-3f);
        const float peak = __builtin_sqrtf(job.papr_limit);
        const float carry = penalty / next_penalty;
        const float sent_in_centre = (1 + carry) * peak;
        const float sent_in_target = (1 - job.relaxation - carry) * peak;
        const float transform_scale = job.relaxation / t.size;
        const float shift = scale * (1 - job.rho) / next_penalty;
        const Real gain = sqrt(gains[antenna]) / peak;
        Complex* target = targets + size_t(antenna) * t.size;
        Complex* spectrum = spectra + antenna * pitch;
        const Scalar* reference = job.reference + size_t(antenna) * t.active;
        fft<false>(
            t,
            work,
            [=, powers = powers](ptrdiff_t i) ISAC_INLINE {
                const Real clip = min(gain, lanes == 16 ? rough_inverse_sqrt(powers[i]) : inverse_sqrt(powers[i]));
                const Complex sample = target[i];
                target[i] = sample * (clip * sent_in_target + carry);
                return sample * (clip * sent_in_centre - carry);
            },
            [=, slots = t.slots, active = t.active](ptrdiff_t i, Complex bin) ISAC_INLINE {
                if (const int n = slots[i]; n != active)
                    spectrum[n] = Complex{ splat(reference[n].re), splat(reference[n].im) } * shift +
                                  bin * transform_scale;
            });
    }

    // The last projection holds for any target at all, even zero or NaN.
    void emit(int antenna)
    {
        const int size = t.size;
        Complex* target = targets + size_t(antenna) * size;
        Real* powers = this->powers;
        Real total{};
        for (int i = 0; i < size; i++)
            total += powers[i];
        const Real floor = min(max(total * (1e-12f / size), splat(1e-24f)), splat(1e12f));
        const Real filler = sqrt(floor);
        for (int i = 0; i < size; i++) {
            const Mask usable = (powers[i] >= floor) & (powers[i] < 1e24f);
            if (__builtin_expect(any(~usable), 0)) {
                target[i] = { usable ? target[i].re : filler, usable ? target[i].im : Real{} };
                powers[i] = usable ? powers[i] : floor;
            }
        }
        const float level = job.levels[antenna];
        const Real gain = sqrt(find_gain(powers, size, job.papr_limit, gains[antenna], 1e-4f)) * level;
        const float peak = __builtin_sqrtf(job.papr_limit) * level;
        write(antenna, [=](int i) ISAC_INLINE {
            return target[i] * min(gain, peak * inverse_sqrt(powers[i]));
        });
    }

    template <class Sample>
    void write(int antenna, Sample sample) const
    {
        const int size = t.size, prefix = job.prefix;
        Scalar* symbols[lanes];
        for (int lane = 0; lane < lanes; lane++) {
            const int index = first + (lane < count ? lane : 0);
            const int64_t row = job.output_rows ? job.output_rows[index] : index;
            symbols[lane] = job.outputs[antenna] + row * job.output_stride + prefix;
        }
        write_rows(symbols, size, sample);
        for (int lane = 0; lane < count; lane++)
            std::memcpy(symbols[lane] - prefix, symbols[lane] + size - prefix, prefix * sizeof(Scalar));
    }
};

int precode(const Job& job)
{
    const Transform& t = *job.transform;
    const auto solve = [&](int group, void* scratch) { Group(t, job, group * lanes, scratch).solve(); };
    const int groups = (job.symbol_count + lanes - 1) / lanes;
    parallel_for(groups, job.threads, scratch_vectors(t, job) * sizeof(Complex), solve, job.meanwhile);
    return 0;
}

} // namespace

ISAC_EXPORT(precode, Job)

} // namespace isac
