// The state of receive/equaliser/body.py, which explains it, with subcarriers across the lanes.
#pragma once

#include "base/kernel.h"
#include "cells.h"

namespace isac {

ISAC_JOB(BodyJob,
    int32_t rows, active, affine, pairs, slope_count, table_length, baseline;
    float half_step, top_i, top_q, rate, rate_variance, noise_variance;
    const Scalar* received;    // (rows, active)
    Scalar* sent;              // (rows, active)
    const Scalar* header;      // (header rows, active) to put there first, or null
    const uint8_t* kinds;      // (rows)
    const int32_t* pair_rows;  // (pairs)
    const float* frequencies;  // (active)
    const float* slopes;       // (slope_count)
    const Scalar* slope_ramps; // (active, slope_count)
    const float* table;        // (4, table_length)
    Scalar* model;             // (4, active)
    float* weights;            // (active)
    float* phases;             // (rows)
    float* row_weights;        // (rows)
    float* numbers;            // see Numbers
    Scalar* symbols;           // (header or data rows, active)
    float* sinrs;              // (active)
    float* symbol_weights;     // (data rows)
);

enum Kind : uint8_t { data_row, pilot_row, header_row, decoded_row };
enum Role : uint8_t { skipped, known, decided };
constexpr float outlier = 3;

struct Numbers {
    float slope, phase_noise, drift_variance, sinr, error_power, unexplained;
};

struct Constellation {
    float half_step, top_i, top_q; // each axis's largest level, in half steps

    ISAC_INLINE Real nearest(Real axis, float top) const
    {
        const Real rank = min(max(axis * (0.5f / half_step) + top / 2, splat(0)), splat(top));
        return rounded(rank) * (2 * half_step) - top * half_step;
    }
    ISAC_INLINE Complex nearest(Complex z) const { return { nearest(z.re, top_i), nearest(z.im, top_q) }; }
};

// `lanes` subcarriers. Those past the last have no weight.
struct Column {
    Complex gain, offset, gain_drift, offset_drift;
    Real frequency, weight, trust, response, bias, noise_seen;
    Real known_error, decided_error, drift_power;

    ISAC_INLINE Complex gain_at(float time) const { return gain + gain_drift * time; }
    ISAC_INLINE Complex offset_at(float time) const { return offset + offset_drift * time; }
    ISAC_INLINE Real sinr() const { return power(gain) * weight; }
};

struct Cell {
    Complex received; // on a decided row: without the slope, and once it is tracked, without its phase
    Complex symbol, error;
};

struct Body {
    const BodyJob job;
    const Constellation constellation;
    const int width;
    Numbers numbers;
    std::vector<Column> columns;
    std::vector<Role> roles;
    Cell* const cells; // (rows, width)

    float time(int row) const { return row * (1.f / (job.rows - 1)) - 0.5f; }
    Cell* row_cells(int row) const { return cells + size_t(row) * width; }

    template <class Value>
    ISAC_INLINE auto part(const Value* rows, int row, int v) const
    {
        return load_part(rows + size_t(row) * job.active, v, job.active);
    }
    template <class Function>
    float total(Function of_column) const
    {
        Real sum = {};
        for (const Column& column : columns)
            sum += of_column(column);
        return lane_sum(sum);
    }
};

struct FrequencyOffset {
    double rate, variance, baseline;
};

void fit(Body& body, int iterations, float drift_variance);
void track(Body& body, FrequencyOffset guess);

} // namespace isac
