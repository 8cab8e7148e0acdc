// One step's view of a frame's body, with subcarriers across the lanes.
//
// On row m at time t, from -1/2 to 1/2, and on the subcarrier of frequency f, the model is
//
//     received = exp(j·(phases[m] + slope·t·f)) · ((a + t·a')·sent + b + t·b') + noise
//
// where the offset `b` is the radar reference.
#pragma once

#include "receiver/cells.h"
#include "still.h"

namespace isac::rx {

enum Role : uint8_t { skipped, known, decided }; // what a step takes a row's cells to be
constexpr float outlier = 3;                     // a row with more than this times the usual error counts for less

struct Constellation {
    explicit Constellation(const DecisionRule& rule) : half_step(rule.half_step), top_i(rule.top_i), top_q(rule.top_q)
    {
    }

    float half_step, top_i, top_q;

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
    BodyState& state;
    const DecisionRule& rule;
    const Constellation constellation;
    const int width;
    std::vector<Column> columns;
    std::vector<Role> roles;
    Cell* const cells;     // (rows, width)
    Scalar* const symbols; // (decided rows, active): where they go, equalised

    float time(int row) const { return row * (1.f / (state.rows - 1)) - 0.5f; }
    Cell* row_cells(int row) const { return cells + size_t(row) * width; }

    template <class Value>
    ISAC_INLINE auto part(const Value* rows, int row, int v) const
    {
        return load_part(rows + size_t(row) * state.active, v, state.active);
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
    double rate, variance; // radians a symbol, and from noise
    double baseline;       // the symbols over which it was measured
};

// Improves the model and the known rows' phases, and then equalises the decided rows. `drift_variance` is that
// expected of a' and b', over the noise. With 0, known rows fit the slope instead.
void fit(Body& body, int iterations, float drift_variance);
// Sets every row's phase, from those of the known rows, of which the first row must be one.
void track(Body& body, FrequencyOffset guess);

} // namespace isac::rx
