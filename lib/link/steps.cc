// The twin of `GainSteps._find` in receive/equaliser/gain_steps.py, which explains it.
#include "base/kernel.h"
#include "cells.h"

namespace isac {
namespace {

ISAC_JOB(Job, int32_t rows, active; float price; const Scalar* received; // (rows, active)
         float* logs;                                                    // (rows)
         int32_t * levels;                                               // (rows)
);

constexpr int level_count = 64, width = level_count / lanes;
constexpr float least_deviation = 0.005f, deviations_per_median_step = 1.048f;

int find_steps(const Job& job)
{
    const int rows = job.rows;
    std::vector<float> changes(rows - 1);
    for (int row = 0; row < rows; row++) {
        Real sum = {};
        for (int v = 0; v < vectors_for(2 * job.active); v++) {
            const Real parts = load_part(&job.received[size_t(row) * job.active].re, v, 2 * job.active);
            sum += parts * parts;
        }
        job.logs[row] = std::log(lane_sum(sum) / job.active + tiny);
        if (row)
            changes[row - 1] = std::abs(job.logs[row] - job.logs[row - 1]);
    }
    std::nth_element(changes.begin(), changes.begin() + changes.size() / 2, changes.end());
    const float scale = 1 / std::max(deviations_per_median_step * changes[changes.size() / 2], least_deviation);
    const auto [lowest, highest] = std::minmax_element(job.logs, job.logs + rows);
    Real ladder[width], last[width] = {};
    for (int i = 0; i < level_count; i++)
        ladder[i / lanes][i % lanes] = *lowest + (*highest - *lowest) * i / (level_count - 1);

    std::vector<float> costs(size_t(rows) * level_count), least(rows);
    for (int row = 0; row < rows; row++) {
        const Real after_step = splat(row ? least[row - 1] + job.price : 0);
        Real best = splat(INFINITY);
        for (int v = 0; v < width; v++) {
            const Real miss = (job.logs[row] - ladder[v]) * scale;
            last[v] = min(last[v], after_step) + miss * miss, best = min(best, last[v]);
            store(&costs[size_t(row) * level_count + v * lanes], last[v]);
        }
        least[row] = best[0];
        for (int lane = 1; lane < lanes; lane++)
            least[row] = std::min(least[row], best[lane]);
    }
    int steps = 0;
    for (int row = rows - 1, level = 0; row >= 0; row--) {
        const float* const cost = &costs[size_t(row) * level_count];
        if (row == rows - 1 || cost[level] > least[row] + job.price)
            level = std::min_element(cost, cost + level_count) - cost, steps += row < rows - 1;
        job.levels[row] = level;
    }
    return steps;
}

} // namespace

ISAC_EXPORT(find_steps, Job)

} // namespace isac
