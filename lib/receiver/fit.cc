// The twin of `fit` in link/fitting.py, which explains it.
#include "base/kernel.h"
#include "cells.h"

#include <memory>

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t rows, active, affine, iterations;
    float half_step, top_i, top_q, drift_variance;
    const Scalar* received;   // (rows, active)
    const Scalar* sent;       // (rows, active)
    const uint8_t* roles;     // (rows)
    const float* frequencies; // (active)
    const float* weights;     // (active)
    const float* decisions;   // (3, active)
    Scalar* model;            // (4, active)
    float* phases;            // (rows)
    float* slope;             // (1)
    float* row_weights;       // (rows)
    float* errors;            // (3, active)
    Scalar* symbols;          // (decided rows, active)
);

struct Cell {
    Complex symbol, error;
};

class Fit {
public:
    Fit(const Job& job, Cell* cells) : job(job), columns(load_columns(job)), width(columns.size()), cells(cells)
    {
        for (int row = 0; row < job.rows; row++)
            if (job.roles[row] != skipped)
                rows.push_back(row);
        row_errors.resize(rows.size());
        ranked.resize(rows.size());
    }

    void run()
    {
        for (int iteration = 0; iteration < job.iterations; iteration++) {
            compare<false>();
            update();
        }
        compare<true>();
        for (int v = 0; v < width; v++)
            report(v);
    }

private:
    const Job& job;
    std::vector<Column> columns;
    const int width;
    Cell* const cells; // (rows in use, width)
    std::vector<int> rows;
    std::vector<float> row_errors, ranked;

    template <bool Last>
    void compare()
    {
        Scalar* symbols = job.symbols;
        for (size_t i = 0; i < rows.size(); i++) {
            Cell* const row_cells = cells + i * width;
            if (job.roles[rows[i]] == known) {
                align(rows[i], row_cells);
            } else {
                decide<Last>(rows[i], row_cells, symbols);
                symbols += job.active;
            }
            Real total = {};
            for (int v = 0; v < width; v++)
                total += columns[v].weight * power(row_cells[v].error);
            ranked[i] = row_errors[i] = lane_sum(total) / job.active;
        }
        const auto middle = ranked.begin() + ranked.size() / 2;
        std::nth_element(ranked.begin(), middle, ranked.end());
        const float limit = outlier * std::max(*middle, 1.f);
        for (size_t i = 0; i < rows.size(); i++)
            job.row_weights[rows[i]] = limit / std::max(row_errors[i], limit);
    }

    ISAC_INLINE Complex steadied(int row, int v, float time) const
    {
        const Real angle = job.phases[row] + *job.slope * time * columns[v].frequency;
        return load_part(job.received + size_t(row) * job.active, v, job.active) * phasor(angle * (-1 / turn));
    }

    void align(int row, Cell* row_cells)
    {
        const float time = time_of(row, job.rows);
        const auto expected = [&](int v) {
            return add_product(columns[v].offset_at(time), columns[v].gain_at(time), row_cells[v].symbol);
        };
        Complex match = {};
        for (int v = 0; v < width; v++) {
            row_cells[v] = { load_part(job.sent + size_t(row) * job.active, v, job.active), steadied(row, v, time) };
            match = add_conjugate_product(match, row_cells[v].error, expected(v) * columns[v].weight);
        }
        const float angle = std::atan2(lane_sum(match.im), lane_sum(match.re));
        job.phases[row] += angle;
        const Complex back = rotation(-angle);
        for (int v = 0; v < width; v++)
            row_cells[v].error = row_cells[v].error * back - expected(v);
    }

    template <bool Last>
    ISAC_INLINE void decide(int row, Cell* row_cells, Scalar* symbols) const
    {
        const Constellation constellation{ job.half_step, job.top_i, job.top_q };
        const float time = time_of(row, job.rows);
        for (int v = 0; v < width; v++) {
            const Complex gain = columns[v].gain_at(time), data = steadied(row, v, time) - columns[v].offset_at(time);
            const Complex equalised = times_conjugate(data, gain) * (1 / (power(gain) + tiny));
            const Complex symbol = constellation.nearest(equalised);
            row_cells[v] = { symbol, data - gain * symbol };
            if (Last)
                store_part(symbols, v, job.active, equalised);
        }
    }

    void update()
    {
        Real pull = {}, stiffness = {};
        for (int v = 0; v < width; v++) {
            Column& c = columns[v];
            Complex gain = {}, offset = {}, gain_drift = {}, offset_drift = {};
            Real energy = splat(tiny), count = energy, energy_spread = energy, spread = energy;
            for (size_t i = 0; i < rows.size(); i++) {
                const auto& [symbol, raw] = cells[i * width + v];
                const float time = time_of(rows[i], job.rows);
                Real share = splat(job.row_weights[rows[i]]);
                Complex error = raw;
                if (job.roles[rows[i]] == decided)
                    share *= c.trust, error = raw - c.gain * c.bias * symbol;
                error = error * share;
                const Complex along = times_conjugate(error, symbol);
                const Real strength = share * power(symbol);
                gain = gain + along, gain_drift = gain_drift + along * time;
                offset = offset + error, offset_drift = offset_drift + error * time;
                energy += strength, energy_spread += strength * (time * time);
                count += share, spread += share * (time * time);
            }
            const float affine = job.affine;
            const Real drift = power(gain_drift) / energy_spread + affine * power(offset_drift) / spread;
            store_part(job.errors + 2 * job.active, v, job.active, drift / (1 + affine));
            if (job.drift_variance > 0) {
                const float ridge = 1 / job.drift_variance;
                c.gain_drift = c.gain_drift + (gain_drift - c.gain_drift * ridge) * (1 / (energy_spread + ridge));
                c.offset_drift = c.offset_drift + (offset_drift - c.offset_drift * ridge) * (affine / (spread + ridge));
            } else {
                const Real lever = c.weight * c.frequency;
                pull += lever * (times_conjugate(gain_drift, c.gain).im + times_conjugate(offset_drift, c.offset).im);
                stiffness += lever * c.frequency * (power(c.gain) * energy_spread + power(c.offset) * spread);
            }
            c.gain = c.gain + gain * (1 / energy);
            c.offset = c.offset + offset * (affine / count);
        }
        *job.slope += lane_sum(pull) / (lane_sum(stiffness) + tiny);
    }

    void report(int v) const
    {
        Real totals[2] = {};
        float counts[2] = { tiny, tiny };
        for (size_t i = 0; i < rows.size(); i++) {
            const int kind = job.roles[rows[i]] == decided;
            totals[kind] += job.row_weights[rows[i]] * power(cells[i * width + v].error);
            counts[kind] += job.row_weights[rows[i]];
        }
        for (int kind = 0; kind < 2; kind++)
            store_part(job.errors + kind * job.active, v, job.active, totals[kind] / counts[kind]);
        const Column& c = columns[v];
        const Complex model[] = { c.gain, c.offset, c.gain_drift, c.offset_drift };
        for (int i = 0; i < 4; i++)
            store_part(job.model + i * job.active, v, job.active, model[i]);
    }
};

int fit_body(const Job& job)
{
    const size_t used = job.rows - std::count(job.roles, job.roles + job.rows, skipped);
    const std::unique_ptr<Cell[]> cells(new Cell[used * vectors_for(job.active)]);
    Fit(job, cells.get()).run();
    return 0;
}

} // namespace

ISAC_EXPORT(fit_body, Job)

} // namespace isac
