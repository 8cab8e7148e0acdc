// A training symbol is in each lane.
#include "trial.h"
#include "base/fft.h"
#include "base/layout.h"
#include "base/pool.h"

#include <algorithm>
#include <cmath>

namespace isac::precoder {
namespace {

// The symbols from `first`. Adds what the users get of them to `got`, which is (users, active).
void receive(const Trial& trial, int first, Complex* work, Complex* got)
{
    const Transform& t = *trial.transform;
    const float scale = std::sqrt(float(t.active)) / t.size;
    Real total{}, outside{};
    for (int antenna = 0; antenna < trial.antennas; antenna++) {
        const Scalar* from[lanes];
        Scalar* to[lanes];
        for (int lane = 0; lane < lanes; lane++) {
            const ptrdiff_t row = ptrdiff_t(first + lane) * trial.antennas + antenna;
            from[lane] = trial.sent + row * t.size, to[lane] = trial.spectrum + row * t.active;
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
        for (int user = 0; user < trial.users; user++)
            for (ptrdiff_t n = 0; n < t.active; n++, sum++)
                *sum = add_product(*sum, work[t.positions[n]],
                                   trial.channel[(n * trial.users + user) * trial.antennas + antenna]);
    }
    store(trial.leakages + first, outside / total);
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

} // namespace

void measure_trial(const Trial& trial)
{
    const int active = trial.transform->active, groups = trial.count / lanes;
    const ptrdiff_t cells = ptrdiff_t(trial.users) * active;
    parallel_for(1, 1, (trial.transform->length + 2 * groups * cells) * sizeof(Complex), [&](int, void* scratch) {
        Complex *const got = static_cast<Complex*>(scratch), *const data = got + groups * cells;
        std::fill_n(got, groups * cells, Complex{});
        for (int group = 0; group < groups; group++) {
            receive(trial, group * lanes, data + groups * cells, got + group * cells);
            const Scalar* rows[lanes];
            for (int lane = 0; lane < lanes; lane++)
                rows[lane] = trial.symbols + (group * lanes + lane) * cells;
            read_rows(rows, cells, [to = data + group * cells](int i, Complex value) ISAC_INLINE { to[i] = value; });
        }
        for (int user = 0; user < trial.users; user++) {
            double logarithms = 0, errors = 0;
            for (int cell = user * active; cell < (user + 1) * active; cell++) {
                const auto [strength, error] = fit(got + cell, data + cell, groups, cells);
                logarithms += std::log(std::max(strength, 1e-9f)), errors += error;
            }
            trial.strengths[user] = std::exp(logarithms / active),
            trial.errors[user] = errors / active / (trial.count - 2);
        }
    });
}

} // namespace isac::precoder
