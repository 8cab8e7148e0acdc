// Pilots first, then the header, then the data.
#include "body.h"

#include <numeric>

namespace isac::rx {
namespace {

constexpr float least_noise = 1e-9f, prior_rows = 10;
constexpr float least_sinr =
    0.25f; // without pilots the fit finds only noise, and 1 header in 65,536 would pass its CRC
constexpr float chance_drift = 1.3f;                  // noise alone gives 1, and seldom this much
constexpr float wrong_cell = 8;                       // times the noise, which one right cell in 3,000 is off by
constexpr float most_wrong_cells = 0.2f;              // more, and most codewords have failed
constexpr float table_first = -1, table_step = 0.01f; // in log10 of the SINR

Real in_band(const Body& body, const Column& column)
{
    return lane_numbers() < float(body.state.active - (&column - body.columns.data()) * lanes) ? splat(1) : Real{};
}

// Returns how many rows have that role now.
int cast(Body& body, Kind kind, Role role)
{
    for (int row = 0; row < body.state.rows; row++)
        if (body.state.kinds[row] == kind)
            body.roles[row] = role;
    return std::count(body.roles.begin(), body.roles.end(), role);
}

void load_unsloped(Body& body, Kind kind)
{
    const int rows = body.state.rows;
    for (int v = 0; v < body.width; v++) {
        const Real slope = -body.state.slope * body.columns[v].frequency;
        const Complex step = rotation(slope / float(rows - 1));
        Complex ramp = {};
        for (int row = 0; row < rows; row++) {
            ramp = row % 16 ? ramp * step : rotation(slope * body.time(row));
            if (body.state.kinds[row] == kind)
                body.row_cells(row)[v].received = body.part(body.state.received, row, v) * ramp;
        }
    }
}

// A start for the fit: the slope from all pairs, and the rest from a weaker one, since bursts add power.
void guess(Body& body)
{
    const BodyState& state = body.state;
    const ReceiverTables& tables = state.tables;
    const int pairs = tables.pair_rows.size(), slope_count = tables.slopes.size();
    const Complex back = rotation(-state.rate);
    const auto half = [&](int pair, int v, float sign) {
        const int row = tables.pair_rows[pair];
        return (body.part(state.received, row, v) + body.part(state.received, row + 1, v) * back * sign) * 0.5f;
    };
    const auto gain = [&](int pair, int v) {
        return times_conjugate(half(pair, v, -1), body.part(state.sent.data(), tables.pair_rows[pair], v));
    };
    std::vector<Scalar> steps(body.width * lanes);
    std::vector<Real> matches(vectors_for(slope_count)), scores(matches.size());
    for (int pair = 1; pair < pairs; pair++) {
        for (int v = 0; v < body.width; v++)
            store_complex(&steps[v * lanes], times_conjugate(gain(pair, v), gain(pair - 1, v)));
        float most = 0;
        for (size_t v = 0; v < matches.size(); v++) {
            Complex sum = {};
            for (int n = 0; n < state.active; n++)
                sum =
                    add_product(sum, load_part(tables.slope_ramps.data() + n * slope_count, v, slope_count), steps[n]);
            matches[v] = sqrt(power(sum));
            for (int lane = 0; lane < lanes; lane++)
                most = std::max(most, matches[v][lane]);
        }
        for (size_t v = 0; v < matches.size(); v++)
            scores[v] += matches[v] / (most + tiny);
    }
    int best = 0;
    for (int i = 1; i < slope_count; i++)
        best = scores[i / lanes][i % lanes] > scores[best / lanes][best % lanes] ? i : best;
    body.state.slope = tables.slopes[best];

    std::vector<std::pair<float, int>> ranked;
    for (int pair = 0; pair < pairs; pair++) {
        int v = 0;
        const int row = tables.pair_rows[pair];
        ranked.emplace_back(body.total([&](const Column&) { return power(body.part(state.received, row, v++)); }),
                            pair);
    }
    std::sort(ranked.begin(), ranked.end());
    const int pair = ranked[pairs / 3].second;
    for (int v = 0; v < body.width; v++) {
        Column& c = body.columns[v];
        const Complex ramp = rotation(-body.state.slope * body.time(tables.pair_rows[pair]) * c.frequency);
        c.gain = gain(pair, v) * ramp, c.offset = half(pair, v, 1) * ramp * float(state.affine);
        c.gain_drift = c.offset_drift = Complex{};
    }
}

// Sets each subcarrier's weight from the known rows' errors, and returns the mean noise. So few rows measure it
// roughly, so it leaves the mean only as far as chance cannot explain.
float weigh(Body& body, int known, float drift_share)
{
    const float active = body.state.active;
    const float freedom = known * (1 - 0.5f / active) - (1 + body.state.affine) * (1 + drift_share);
    const auto noise = [&](const Column& c) { return c.known_error * (known / freedom) + least_noise; };
    const float mean = body.total([&](const Column& c) { return noise(c) * in_band(body, c); }) / active;
    const float spread = body.total([&](const Column& c) {
        const Real departure = (noise(c) / mean - 1) * in_band(body, c);
        return departure * departure;
    });
    const float real = std::max(0.f, 1 - active / (freedom * spread + tiny));
    for (Column& c : body.columns)
        c.weight = in_band(body, c) / (real * noise(c) + (1 - real) * mean);
    return mean;
}

int fit_pilots(Body& body)
{
    BodyState& state = body.state;
    for (Column& c : body.columns)
        c.weight = in_band(body, c) / std::max(state.noise_variance, least_noise);
    guess(body);
    const int pilots = cast(body, pilot_row, known);
    fit(body, 3, 0);
    const float noise = weigh(body, pilots, 0);
    body.state.sinr = body.total([](const Column& c) { return power(c.gain); }) / (noise * state.active);
    if (!(body.state.sinr >= least_sinr))
        return 0;
    float spread = 0;
    for (int row = 0; row < state.rows; row++)
        spread += body.roles[row] == known ? body.time(row) * body.time(row) : 0;
    const float drift = body.total([](const Column& c) { return c.drift_power * c.weight; }) / state.active;
    body.state.drift_variance = std::max(drift - chance_drift, 0.f) / spread;
    body.state.unexplained = noise * std::max(pilots - 2 - 2 * drift, 0.f) / (pilots - 4);

    track(body, { state.rate, state.rate_variance, double(state.tables.cover_length) });
    cast(body, header_row, decided);
    load_unsloped(body, header_row);
    fit(body, 0, 0);
    const float scale = state.active / (body.total([](const Column& c) { return c.sinr(); }) + tiny);
    for (int row = 0, i = 0; row < state.rows; row++)
        if (body.roles[row] == decided) {
            for (int v = 0; v < body.width; v++) {
                const Real weight = body.columns[v].sinr() * (scale * state.row_weights[row]);
                store_part(body.symbols + i * state.active, v, state.active, body.part(body.symbols, i, v) * weight);
            }
            i++;
        }
    return 1;
}

void look_up_statistics(Body& body)
{
    const int length = body.rule.table.size() / 4;
    for (Column& c : body.columns)
        for (int lane = 0; lane < lanes; lane++) {
            const float place = (std::log10(c.sinr()[lane] + tiny) - table_first) / table_step;
            const float* entry =
                body.rule.table.data() + (place > 0 ? int(std::min(std::ceil(place), length - 1.f)) : 0);
            c.trust[lane] = entry[0], c.response[lane] = entry[length];
            c.bias[lane] = entry[2 * length], c.noise_seen[lane] = entry[3 * length];
        }
}

int fit_data(Body& body, Equalised& data)
{
    BodyState& state = body.state;
    cast(body, pilot_row, known);
    const int sure = cast(body, header_row, known), all = cast(body, decoded_row, known);
    fit(body, state.drift_variance > 0 ? 4 : 2, state.drift_variance);
    const float spread = state.drift_variance * all / 12;
    weigh(body, all, spread / (1 + spread));
    look_up_statistics(body);

    cast(body, data_row, decided);
    load_unsloped(body, data_row);
    track(body, { state.rate, state.rate_variance, double(state.tables.cover_length) });
    if (state.phase_noise * state.rows > 1) { // the pilots leave the rate in doubt
        std::vector<float> steps(state.rows);
        std::adjacent_difference(state.phases.begin(), state.phases.end(), steps.begin());
        steps.erase(steps.begin());
        track(body, { ranked(steps, steps.size() / 2), 0, double(state.rows) });
    }
    const int data_rows = state.rows - sure;
    if (all > sure) {
        cast(body, decoded_row, decided);
        load_unsloped(body, decoded_row);
    }
    fit(body, all == sure, state.drift_variance);

    // Where decisions are few or say little, this leaves the noise as the known rows had it.
    const float share = data_rows / (data_rows + prior_rows);
    for (int v = 0; v < body.width; v++) {
        const Column& c = body.columns[v];
        const Real noise = share * c.decided_error / c.noise_seen + (1 - share) / c.weight;
        store_part(data.sinrs.data(), v, state.active, power(c.gain) / noise);
    }
    state.error_power = body.total([](const Column& c) { return c.decided_error / (power(c.gain) + tiny); });
    state.error_power /= state.active;
    for (int row = 0, i = 0; row < state.rows; row++)
        if (body.roles[row] == decided)
            data.row_weights[i++] = state.row_weights[row];
    return 0;
}

// The work space is the thread's own, and is not cleared.
template <class Step>
int with_body(BodyState& state, const DecisionRule& rule, Scalar* symbols, Step step)
{
    const int active = state.active, width = vectors_for(active);
    static thread_local std::vector<Cell> cells;
    cells.resize(std::max(cells.size(), size_t(state.rows) * width));
    Body body{
        state,        rule,   Constellation(rule), width, std::vector<Column>(width), std::vector<Role>(state.rows),
        cells.data(), symbols
    };
    Complex Column::*const model[] = { &Column::gain, &Column::offset, &Column::gain_drift, &Column::offset_drift };
    for (int v = 0; v < width; v++) {
        for (int i = 0; i < 4; i++)
            body.columns[v].*model[i] = body.part(state.model.data(), i, v);
        body.columns[v].frequency = body.part(state.frequencies.data(), 0, v);
        body.columns[v].weight = body.part(state.weights.data(), 0, v);
    }
    const int result = step(body);
    for (int v = 0; v < width; v++) {
        for (int i = 0; i < 4; i++)
            store_part(&state.model[i * active], v, active, body.columns[v].*model[i]);
        store_part(state.weights.data(), v, active, body.columns[v].weight);
    }
    return result;
}

Equalised equalise_data(BodyState& state, const DecisionRule& rule)
{
    const size_t rows = state.tables.data_rows.size();
    Equalised data{ Scalars(rows * state.active), std::vector<float>(state.active), std::vector<float>(rows) };
    with_body(state, rule, data.symbols.data(), [&](Body& body) { return fit_data(body, data); });
    return data;
}

// With the `right` ones of the data rows taken to be as `cells` has them.
Equalised equalise_knowing(BodyState& state, const std::vector<size_t>& right, const Scalars& cells,
                           const DecisionRule& rule)
{
    const std::vector<int32_t>& rows = state.tables.data_rows;
    for (const size_t i : right) {
        state.kinds[rows[i]] = decoded_row;
        std::copy_n(&cells[i * state.active], state.active, &state.sent[size_t(rows[i]) * state.active]);
    }
    Equalised data = equalise_data(state, rule);
    for (const size_t i : right)
        state.kinds[rows[i]] = data_row;
    return data;
}

} // namespace

BodyState::BodyState(const ReceiverTables& tables, bool affine)
    : tables(tables), affine(affine), rows(tables.body_symbols()), active(tables.active),
      frequencies(tables.frequencies), kinds(rows, data_row), sent(size_t(rows) * active), model(4 * active),
      weights(active, 1), phases(rows), row_weights(rows, 1)
{
    const double mean = std::accumulate(frequencies.begin(), frequencies.end(), 0.) / active;
    for (float& frequency : frequencies)
        frequency -= mean;
    for (const int row : tables.header_rows)
        kinds[row] = header_row;
    const Scalar* pilot = tables.pilots.data();
    for (const size_t row : tables.pair_rows) {
        kinds[row] = kinds[row + 1] = pilot_row;
        for (int n = 0; n < active; n++, pilot++)
            sent[row * active + n] = *pilot, sent[(row + 1) * active + n] = { -pilot->re, -pilot->im };
    }
}

bool train(BodyState& state, const Scalar* received, const Sounding& sounding, Scalars& header_cells)
{
    static const DecisionRule qpsk{ std::sqrt(0.5f), 1, 1, {} };
    state.received = received, state.noise_variance = sounding.noise_variance;
    state.rate = sounding.phase_rate, state.rate_variance = sounding.phase_rate_variance;
    return with_body(state, qpsk, header_cells.data(), fit_pilots);
}

Equalised equalise(BodyState& state, const Scalars& header_cells, const DecisionRule& rule)
{
    const size_t active = state.active;
    for (size_t i = 0; i < state.tables.header_rows.size(); i++)
        std::copy_n(&header_cells[i * active], active, &state.sent[state.tables.header_rows[i] * active]);
    return equalise_data(state, rule);
}

std::optional<Equalised> equalise_again(BodyState& state, const Equalised& last, const Scalars& cells,
                                        const DecisionRule& rule)
{
    const std::vector<int32_t>& rows = state.tables.data_rows;
    const int active = state.active;
    std::vector<size_t> right;
    for (size_t i = 0; i < rows.size(); i++) {
        Real errors = {};
        for (int v = 0; v < vectors_for(active); v++)
            errors +=
                power(load_part(&last.symbols[i * active], v, active) - load_part(&cells[i * active], v, active)) *
                load_part(last.sinrs.data(), v, active);
        if (lane_sum(errors) < 2 * active)
            right.push_back(i);
    }
    if (4 * right.size() <= rows.size() || right.size() == rows.size())
        return {};
    return equalise_knowing(state, right, cells, rule);
}

std::optional<Equalised> equalise_interleaved_again(BodyState& state, const Equalised& last, Scalars cells,
                                                    const DecisionRule& rule)
{
    const int active = state.active;
    std::vector<size_t> rows(state.tables.data_rows.size());
    std::iota(rows.begin(), rows.end(), 0);
    Real wrong = {};
    for (const size_t i : rows)
        for (int v = 0; v < vectors_for(active); v++) {
            const Complex heard = load_part(&last.symbols[i * active], v, active);
            const Complex decoded = load_part(&cells[i * active], v, active);
            const Mask is_wrong = power(heard - decoded) * load_part(last.sinrs.data(), v, active) > wrong_cell;
            store_part(&cells[i * active], v, active, select(is_wrong, heard, decoded));
            wrong += is_wrong ? splat(1) : Real{};
        }
    if (lane_sum(wrong) > most_wrong_cells * cells.size())
        return {};
    return equalise_knowing(state, rows, cells, rule);
}

} // namespace isac::rx
