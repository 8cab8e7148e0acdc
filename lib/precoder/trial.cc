// The twin of `measure_affine` in waveform/tuning/trials.py, with a training symbol in each lane.
#include "base/fft.h"
#include "base/kernel.h"
#include "base/layout.h"

#include <algorithm>

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t count; // of symbols: a multiple of 16
    int32_t antennas, users;
    const Transform* transform;
    const Scalar* sent;    // (count, antennas, size)
    const Scalar* channel; // (active, users, antennas)
    const Scalar* symbols; // (count, users, active), with no mean over the first axis
    Scalar* spectrum;      // (count, antennas, active)
    float* leakages;       // (count)
    double* strengths;     // (users)
    double* errors;        // (users)
);

// The symbols from `first`. Adds what the users get of them to `got`, which is (users, active).
void receive(const Job& job, int first, Complex* work, Complex* got)
{
    const Transform& t = *job.transform;
    const float scale = std::sqrt(float(t.active)) / t.size;
    Real total{}, outside{};
    for (int antenna = 0; antenna < job.antennas; antenna++) {
        const Scalar* from[lanes];
        Scalar* to[lanes];
        for (int lane = 0; lane < lanes; lane++) {
            const ptrdiff_t row = ptrdiff_t(first + lane) * job.antennas + antenna;
            from[lane] = job.sent + row * t.size, to[lane] = job.spectrum + row * t.active;
        }
        read_rows(from, t.size, [&](int i, Complex value) ISAC_INLINE { work[i] = value * scale; });
        forward_fft(t, work);
        write_rows(to, t.active, [&](int n) ISAC_INLINE { return work[t.positions[n]]; });
        for (int i = 0; i < t.size; i++) {
            total += power(work[i]);
            if (t.slots[i] == t.active)
                outside += power(work[i]);
        }
        Complex* sum = got;
        for (int user = 0; user < job.users; user++)
            for (ptrdiff_t n = 0; n < t.active; n++, sum++)
                *sum = add_product(*sum, work[t.positions[n]],
                                   job.channel[(n * job.users + user) * job.antennas + antenna]);
    }
    store(job.leakages + first, outside / total);
}

// Of got = a·data + b on one subcarrier, whose groups of symbols lie `stride` apart: |a|², and the error's energy.
std::pair<float, float> fit(const Complex* got, const Complex* data, int groups, ptrdiff_t stride)
{
    Complex sum{}, matched{};
    Real energy{}, error{};
    for (ptrdiff_t at = 0; at < groups * stride; at += stride)
        sum = sum + got[at], matched = add_conjugate_product(matched, got[at], data[at]), energy += power(data[at]);
    const Complex offset = splat(lane_sum(sum)) * (1.f / (groups * lanes));
    const Complex slope = splat(lane_sum(matched)) * (1 / lane_sum(energy));
    for (ptrdiff_t at = 0; at < groups * stride; at += stride)
        error += power(got[at] - offset - data[at] * slope);
    return { power(slope)[0], lane_sum(error) };
}

int measure_trial(const Job& job)
{
    const int active = job.transform->active, groups = job.count / lanes;
    const ptrdiff_t cells = ptrdiff_t(job.users) * active;
    parallel_for(1, 1, (job.transform->length + 2 * groups * cells) * sizeof(Complex), [&](int, void* scratch) {
        Complex *const got = static_cast<Complex*>(scratch), *const data = got + groups * cells;
        std::fill_n(got, groups * cells, Complex{});
        for (int group = 0; group < groups; group++) {
            receive(job, group * lanes, data + groups * cells, got + group * cells);
            const Scalar* rows[lanes];
            for (int lane = 0; lane < lanes; lane++)
                rows[lane] = job.symbols + (group * lanes + lane) * cells;
            read_rows(rows, cells, [to = data + group * cells](int i, Complex value) ISAC_INLINE { to[i] = value; });
        }
        for (int user = 0; user < job.users; user++) {
            double logarithms = 0, errors = 0;
            for (int cell = user * active; cell < (user + 1) * active; cell++) {
                const auto [strength, error] = fit(got + cell, data + cell, groups, cells);
                logarithms += std::log(std::max(strength, 1e-9f)), errors += error;
            }
            job.strengths[user] = std::exp(logarithms / active), job.errors[user] = errors / active / (job.count - 2);
        }
    });
    return 0;
}

} // namespace

ISAC_EXPORT(measure_trial, Job)

} // namespace isac
