// The twin of `track` in link/phase.py, which explains it.
#include "base/kernel.h"
#include "cells.h"

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t rows, active, baseline;
    float half_step, top_i, top_q, rate, rate_variance;
    const Scalar* received;   // (rows, active)
    const uint8_t* roles;     // (rows)
    const float* frequencies; // (active)
    const float* weights;     // (active)
    const float* decisions;   // (3, active)
    const Scalar* model;      // (4, active)
    const float* slope;       // (1)
    const float* row_weights; // (rows)
    float* phases;            // (rows)
    float* wander;            // (1)
);

constexpr int aliases = 4, most_tries = 16;
constexpr float surprise = 2, chance = 2.5f, forgetting = 0.1f;

double wrapped(double angle) { return angle - turn * std::rint(angle / turn); }

struct Step { // from one known row to the next
    double gap, angle, variance;
};

struct Walk {
    double rate, wander;
};

double wander_of(const std::vector<Step>& steps, double rate, bool neighbours)
{
    double total = 0, count = 0;
    for (const Step& step : steps)
        if ((step.gap == 1) == neighbours) {
            total += (std::pow(wrapped(step.angle - rate * step.gap), 2) - chance * step.variance) / step.gap;
            count++;
        }
    return std::max(total, 0.) / std::max(count, 1.);
}

Walk walk_of(const Job& job, double known_variance)
{
    std::vector<Step> steps;
    double longest = 1;
    for (int row = 1, last = 0; row < job.rows; row++)
        if (job.roles[row] == known) {
            const double variance = known_variance * (1 / job.row_weights[row] + 1 / job.row_weights[last]);
            steps.push_back({ double(row - last), job.phases[row] - job.phases[last], variance });
            longest = std::max(longest, steps.back().gap);
            last = row;
        }
    const double quick = wander_of(steps, job.rate, true), doubt = job.rate_variance + quick / job.baseline + tiny;
    double best = job.rate, least = INFINITY;
    for (int alias = -aliases; alias <= aliases; alias++) {
        double rate = job.rate + alias * turn / 2 / longest;
        double pull = (job.rate - rate) / doubt, stiffness = 1 / doubt;
        for (const Step& step : steps) {
            const double lever = step.gap / (step.variance + quick * step.gap);
            pull += lever * wrapped(step.angle - rate * step.gap), stiffness += lever * step.gap;
        }
        rate += pull / stiffness;
        double cost = std::pow(rate - job.rate, 2) / doubt;
        for (const Step& step : steps)
            cost += std::pow(wrapped(step.angle - rate * step.gap), 2) / (step.variance + quick * step.gap);
        if (cost < least)
            best = rate, least = cost;
    }
    return { best, std::max(wander_of(steps, best, true), wander_of(steps, best, false)) + known_variance / 300 };
}

struct Look {
    float found, information, error, left;
};

// One row, with all that does not depend on its phase worked out.
class Row {
public:
    explicit Row(const Job& job) : job(job), columns(load_columns(job)), cells(columns.size()) {}

    void load(int row)
    {
        const float time = time_of(row, job.rows), slope = *job.slope * time * (-1 / turn);
        for (size_t v = 0; v < columns.size(); v++) {
            const Complex gain = columns[v].gain_at(time);
            const Complex inverse = conjugate(gain) * (1 / (power(gain) + tiny));
            const Complex received = load_part(job.received + size_t(row) * job.active, v, job.active);
            cells[v] = { received * phasor(slope * columns[v].frequency) * inverse,
                         columns[v].offset_at(time) * inverse, columns[v].weight * power(gain) };
        }
    }

    ISAC_INLINE Look look(double phase, double shift) const
    {
        const Constellation constellation{ job.half_step, job.top_i, job.top_q };
        const Complex back = rotation(-phase - shift);
        Real pull = {}, information = {}, total = {};
        for (size_t v = 0; v < columns.size(); v++) {
            const auto& [received, offset, sinr] = cells[v];
            const Complex equalised = received * back - offset, symbol = constellation.nearest(equalised);
            const Complex error = equalised - symbol, expected = symbol + offset;
            pull += sinr * columns[v].trust * times_conjugate(error, expected).im;
            information += sinr * columns[v].trust * columns[v].response * power(expected);
            total += sinr * power(error);
        }
        const float sure = lane_sum(information) + tiny, step = lane_sum(pull) / sure, error = lane_sum(total);
        return { float(shift + step), sure, error, error - step * step * sure };
    }

    const Job& job;
    const std::vector<Column> columns;

private:
    struct Cell {
        Complex received, offset;
        Real sinr;
    };
    std::vector<Cell> cells;
};

struct Measurement {
    double surprise, variance;
};

Measurement measure(const Row& row, double expected, double variance, double spacing)
{
    const int active = row.job.active;
    const auto cost = [&](const Look& look) { return look.left + look.found * look.found / (2 * variance); };
    Look best = row.look(expected, 0);
    if (best.error > surprise * active) {
        const double reach = std::min(4 * std::sqrt(variance), turn / 2.);
        const int tries = int(std::min(std::ceil(reach / spacing), double(most_tries)));
        for (int i = -tries; i <= tries; i++)
            if (const Look look = i ? row.look(expected, reach * i / tries) : best; cost(look) < cost(best))
                best = look;
    }
    return { best.found, std::max(best.left / (outlier * active), 1.f) / (2 * best.information) };
}

int track_phase(const Job& job)
{
    Row row(job);
    Real data = {}, whole = {};
    for (const Column& c : row.columns)
        data += c.weight * power(c.gain), whole += c.weight * (power(c.gain) + power(c.offset));
    const double known_variance = 0.5 / (lane_sum(whole) + tiny);
    const double spacing = job.half_step / 2 * std::sqrt(2 * known_variance * (lane_sum(data) + tiny));
    const auto [rate, seen] = walk_of(job, known_variance);
    const double usual = *job.wander ? *job.wander : seen, wander = std::max(seen, 2 * usual);
    *job.wander = usual * std::pow(seen / usual, forgetting);

    std::vector<double> phases(job.rows), variances(job.rows);
    double phase = phases[0] = job.phases[0], variance = variances[0] = known_variance / job.row_weights[0];
    for (int i = 1; i < job.rows; i++) {
        phase += rate, variance += wander;
        if (job.roles[i] != skipped) {
            if (job.roles[i] == decided)
                row.load(i);
            const Measurement found = job.roles[i] == known
                ? Measurement{ wrapped(job.phases[i] - phase), known_variance / job.row_weights[i] }
                : measure(row, phase, variance, spacing);
            const double share = variance / (variance + found.variance);
            phase += share * found.surprise, variance = share * found.variance;
        }
        phases[i] = phase, variances[i] = variance;
    }
    for (int i = job.rows - 2; i >= 0; i--)
        phases[i] += variances[i] / (variances[i] + wander) * (phases[i + 1] - phases[i] - rate);
    std::copy(phases.begin(), phases.end(), job.phases);
    return 0;
}

} // namespace

ISAC_EXPORT(track_phase, Job)

} // namespace isac
