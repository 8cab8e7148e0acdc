// Fitting a body's model to its known and decided rows.
#include "body.h"

namespace isac::rx {
namespace {

constexpr float least_usual = 0.25f; // of the error on known rows. Decisions understate it, so there it is 1
constexpr float drift_leeway = 4; // a drift that is not yet fitted is worst at the frame's ends, which are no outliers

void align(Body& body, int row)
{
    const float time = body.time(row);
    Cell* const cells = body.row_cells(row);
    Complex match = {};
    for (int v = 0; v < body.width; v++) {
        const Column& c = body.columns[v];
        Cell& cell = cells[v];
        cell.received = body.part(body.state.received, row, v) * rotation(-body.state.slope * time * c.frequency);
        cell.symbol = body.part(body.state.sent.data(), row, v);
        cell.error = add_product(c.offset_at(time), c.gain_at(time), cell.symbol); // as yet, what is expected
        match = add_conjugate_product(match, cell.received, cell.error * c.weight);
    }
    const Complex back = rotation(-(body.state.phases[row] = angle(lane_sum(match))));
    for (int v = 0; v < body.width; v++)
        cells[v].error = cells[v].received * back - cells[v].error;
}

ISAC_INLINE inline void decide(const Body& body, int row, Scalar* symbols)
{
    const Constellation constellation = body.constellation;
    const float time = body.time(row);
    const Column* const columns = body.columns.data();
    Cell* const cells = body.row_cells(row);
    for (int v = 0, width = body.width, active = body.state.active; v < width; v++) {
        const Complex gain = columns[v].gain_at(time), data = cells[v].received - columns[v].offset_at(time);
        const Complex equalised = times_conjugate(data, gain) * (1 / (power(gain) + tiny));
        const Complex symbol = constellation.nearest(equalised), error = data - gain * symbol;
        cells[v].symbol = symbol, cells[v].error = error;
        if (symbols)
            store_part(symbols, v, active, equalised);
    }
}

void compare(Body& body, const std::vector<int>& rows, float leeway, Scalar* symbols)
{
    std::vector<float> errors(rows.size());
    for (size_t i = 0; i < rows.size(); i++) {
        if (body.roles[rows[i]] == known) {
            align(body, rows[i]);
        } else {
            decide(body, rows[i], symbols);
            symbols += symbols ? body.state.active : 0;
        }
        const Cell* cell = body.row_cells(rows[i]);
        errors[i] = body.total([&](const Column& c) { return c.weight * power(cell++->error); }) / body.state.active;
    }
    // A burst must spoil its own symbols only, even if they are most of the frame.
    const bool decides = std::count(body.roles.begin(), body.roles.end(), decided);
    float usual = decides ? 1 : least_usual;
    if (*std::max_element(errors.begin(), errors.end()) > outlier * usual) { // else no row needs the ranks
        usual = std::max(std::min(ranked(errors, rows.size() / 2), leeway * ranked(errors, rows.size() / 4)), usual);
    }
    for (size_t i = 0; i < rows.size(); i++) {
        const float share = usual / (errors[i] + tiny);
        body.state.row_weights[rows[i]] = std::min(std::max(share, outlier * outlier * share * share), 1.f);
    }
}

// A least-squares step for each term alone, which serves because they are nearly orthogonal.
void update(Body& body, const std::vector<int>& rows, float drift_variance, bool all_known)
{
    const float affine = body.state.affine;
    Real gradient = {}, curvature = {};
    for (int v = 0; v < body.width; v++) {
        Column& c = body.columns[v];
        const Complex bias = c.gain * c.bias;
        Complex gain = {}, offset = {}, gain_drift = {}, offset_drift = {};
        Real energy = splat(tiny), count = energy, energy_spread = energy, spread = energy;
        for (const int row : rows) {
            const Cell& cell = body.row_cells(row)[v];
            const float time = body.time(row);
            Real share = splat(body.state.row_weights[row]);
            Complex error = cell.error;
            if (body.roles[row] == decided)
                share *= c.trust, error = error - bias * cell.symbol;
            error = error * share;
            const Complex along = times_conjugate(error, cell.symbol);
            const Real strength = share * power(cell.symbol);
            gain = gain + along, gain_drift = gain_drift + along * time;
            offset = offset + error, offset_drift = offset_drift + error * time;
            energy += strength, energy_spread += strength * (time * time);
            count += share, spread += share * (time * time);
        }
        c.drift_power = (power(gain_drift) / energy_spread + affine * power(offset_drift) / spread) / (1 + affine);
        if (drift_variance > 0) {
            const float ridge = 1 / drift_variance;
            c.gain_drift = c.gain_drift + (gain_drift - c.gain_drift * ridge) * (1 / (energy_spread + ridge));
            c.offset_drift = c.offset_drift + (offset_drift - c.offset_drift * ridge) * (affine / (spread + ridge));
        } else if (all_known) {
            const Real lever = c.weight * c.frequency;
            gradient += lever * (times_conjugate(gain_drift, c.gain).im + times_conjugate(offset_drift, c.offset).im);
            curvature += lever * c.frequency * (power(c.gain) * energy_spread + power(c.offset) * spread);
        }
        c.gain = c.gain + gain * (1 / energy);
        c.offset = c.offset + offset * (affine / count);
    }
    body.state.slope += lane_sum(gradient) / (lane_sum(curvature) + tiny);
}

Real mean_error(const Body& body, const std::vector<int>& rows, Role role, int v)
{
    Real total = {};
    float count = tiny;
    for (const int row : rows)
        if (body.roles[row] == role) {
            total += body.state.row_weights[row] * power(body.row_cells(row)[v].error);
            count += body.state.row_weights[row];
        }
    return total / count;
}

} // namespace

void fit(Body& body, int iterations, float drift_variance)
{
    std::vector<int> rows;
    rows.reserve(body.state.rows);
    bool all_known = true;
    for (int row = 0; row < body.state.rows; row++) {
        if (body.roles[row] != skipped)
            rows.push_back(row);
        if (body.roles[row] == decided) {
            all_known = false;
            const Complex back = rotation(-body.state.phases[row]);
            for (Cell *cell = body.row_cells(row), *end = cell + body.width; cell < end; cell++)
                cell->received = cell->received * back;
        }
    }
    for (int iteration = 0; iteration < iterations; iteration++) {
        compare(body, rows, all_known ? drift_leeway : 1, nullptr);
        update(body, rows, drift_variance, all_known);
    }
    compare(body, rows, int(rows.size()) == 2 * int(body.state.tables.pair_rows.size()) ? drift_leeway : 1,
            body.symbols);
    for (int v = 0; v < body.width; v++)
        (all_known ? body.columns[v].known_error : body.columns[v].decided_error) =
            mean_error(body, rows, all_known ? known : decided, v);
}

} // namespace isac::rx
