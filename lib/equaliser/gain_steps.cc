#include "gain_steps.h"
#include "base/fft.h"
#include "body.h"

#include <numeric>

namespace isac::rx {
namespace {

constexpr int level_count = 64, level_width = level_count / lanes;
constexpr float least_deviation = 0.005f; // in the logarithm of a row's power
constexpr float deviations_per_median_step = 1.048f;
constexpr int tries = 16;            // places in a row for a step, of which the first leaves the row as it is
constexpr float clearly_less = 0.8f; // of that one's error

std::vector<float> log_powers(const Scalar* received, int rows, int active)
{
    std::vector<float> logs(rows);
    for (int row = 0; row < rows; row++) {
        Real sum = {};
        for (int v = 0; v < vectors_for(2 * active); v++) {
            const Real parts = load_part(&received[size_t(row) * active].re, v, 2 * active);
            sum += parts * parts;
        }
        logs[row] = std::log(lane_sum(sum) / active + tiny);
    }
    return logs;
}

// Where each run of the likeliest staircase ends, the last first, by Viterbi's algorithm over a ladder of levels.
std::vector<int> run_ends(const std::vector<float>& logs)
{
    const int rows = logs.size();
    const float price = 2 * std::log(rows) + 5; // of a step, in variances, which chance seldom pays
    std::vector<float> changes(rows - 1);
    for (int row = 1; row < rows; row++)
        changes[row - 1] = std::abs(logs[row] - logs[row - 1]);
    const float scale = 1 / std::max(deviations_per_median_step * ranked(changes, changes.size() / 2), least_deviation);
    const auto [lowest, highest] = std::minmax_element(logs.begin(), logs.end());
    Real ladder[level_width], last[level_width] = {};
    for (int v = 0; v < level_width; v++)
        ladder[v] = *lowest + (*highest - *lowest) / (level_count - 1) * (lane_numbers() + float(v * lanes));

    std::vector<float> costs(size_t(rows) * level_count), least(rows);
    for (int row = 0; row < rows; row++) {
        const Real after_step = splat(row ? least[row - 1] + price : 0);
        Real best = splat(INFINITY);
        for (int v = 0; v < level_width; v++) {
            const Real miss = (logs[row] - ladder[v]) * scale;
            last[v] = min(last[v], after_step) + miss * miss, best = min(best, last[v]);
            store(&costs[size_t(row) * level_count + v * lanes], last[v]);
        }
        least[row] = lane_min(best);
    }
    std::vector<int> ends;
    for (int row = rows - 1, level = 0; row >= 0; row--) {
        const float* const cost = &costs[size_t(row) * level_count];
        if (ends.empty() || cost[level] > least[row] + price)
            level = std::min_element(cost, cost + level_count) - cost, ends.push_back(row + 1);
    }
    return ends;
}

// Each lane tries the step further into the row: from its end if the row lies before the step, else from its start.
void mend_row(const BodyState& state, const Constellation& points, const Plan& plan, int row, float ratio,
              bool is_before, Scalar* mended)
{
    const int active = state.active, size = plan.size;
    const float time = row / (state.rows - 1.f) - 0.5f;
    std::vector<Complex> cells(active + 1), samples(plan.length), work(plan.length);
    for (int n = 0; n < active; n++)
        cells[n] = splat(state.received[size_t(row) * active + n]) * (1.f / size);
    inverse_fft(plan, cells.data(), samples.data());
    float least = INFINITY;
    for (int first = 0; first < tries; first += lanes) {
        const Real depths = (lane_numbers() + float(first)) * (1.001f / (tries - 1));
        for (int i = 0; i < size; i++) {
            const float place = float((i + state.tables.window_lead) % size) / size;
            work[i] = samples[i] * ((is_before ? 1 - place : place) < depths ? splat(ratio) : splat(1));
        }
        forward_fft(plan, work.data(), cells.data());
        Real errors = {}, energy = splat(tiny);
        for (int n = 0; n < active; n++) {
            const auto term = [&](int i) {
                return splat(state.model[i * active + n]) + splat(state.model[(i + 2) * active + n]) * time;
            };
            const Complex back = rotation(-state.phases[row] - state.slope * time * state.frequencies[n]);
            const Complex gain = term(0), data = cells[n] * back - term(1);
            const Complex symbol = points.nearest(times_conjugate(data, gain) * (1 / (power(gain) + tiny)));
            errors += power(data - gain * symbol) * state.weights[n], energy += power(cells[n]);
        }
        for (int lane = 0; lane < lanes; lane++)
            if (const float error = errors[lane] / energy[lane] * (first + lane ? 1 : clearly_less); error < least) {
                least = error;
                for (int n = 0; n < active; n++)
                    mended[n] = lane_of(cells[n], lane);
            }
    }
}

} // namespace

std::vector<float> levelling_gains(const Scalar* received, int rows, int active)
{
    std::vector<float> logs = log_powers(received, rows, active);
    std::vector<int> ends = run_ends(logs);
    if (ends.size() == 1)
        return {};
    ends.push_back(0);
    for (size_t run = 1; run < ends.size(); run++) {
        const auto first = logs.begin() + ends[run], last = logs.begin() + ends[run - 1];
        std::fill(first, last, std::accumulate(first, last, 0.) / (last - first));
    }
    const float usual = ranked(logs, rows / 2);
    for (float& each : logs)
        each = std::exp((usual - each) / 2);
    return logs;
}

Scalars mend_steps(const BodyState& state, const DecisionRule& rule, const std::vector<float>& gains)
{
    const Plan plan(state.tables.fft_size, state.tables.active_bins.data(), state.active);
    Scalars body(state.received, state.received + state.sent.size());
    for (int after = 1; after < state.rows; after++)
        if (const float ratio = gains[after] / gains[after - 1]; ratio != 1)
            for (int row = std::max(after - 2, 0); row < std::min(after + 2, state.rows); row++)
                if (state.kinds[row] == data_row)
                    mend_row(state, Constellation(rule), plan, row, row < after ? ratio : 1 / ratio, row < after,
                             &body[size_t(row) * state.active]);
    return body;
}

} // namespace isac::rx
