// The twin of receive/equaliser/equaliser_numpy.py, which explains it.
#include "body.h"

#include <numeric>

namespace isac {
namespace {

constexpr float least_noise = 1e-9f, least_sinr = 0.25f, chance_drift = 1.3f, prior_rows = 10;
constexpr float table_first = -1, table_step = 0.01f; // in log10 of the SINR

Real in_band(const Body& body, const Column& column)
{
    Real lane;
    for (int i = 0; i < lanes; i++)
        lane[i] = i;
    return lane < float(body.job.active - (&column - body.columns.data()) * lanes) ? splat(1) : Real{};
}

// Returns how many rows have that role now.
int cast(Body& body, Kind kind, Role role)
{
    for (int row = 0; row < body.job.rows; row++)
        if (body.job.kinds[row] == kind)
            body.roles[row] = role;
    return std::count(body.roles.begin(), body.roles.end(), role);
}

void load_unsloped(Body& body, Kind kind)
{
    const int rows = body.job.rows;
    for (int v = 0; v < body.width; v++) {
        const Real slope = -body.numbers.slope * body.columns[v].frequency;
        const Complex step = rotation(slope / float(rows - 1));
        Complex ramp = {};
        for (int row = 0; row < rows; row++) {
            ramp = row % 16 ? ramp * step : rotation(slope * body.time(row));
            if (body.job.kinds[row] == kind)
                body.row_cells(row)[v].received = body.part(body.job.received, row, v) * ramp;
        }
    }
}

void guess(Body& body)
{
    const BodyJob& job = body.job;
    const Complex back = rotation(-job.rate);
    const auto half = [&](int pair, int v, float sign) {
        const int row = job.pair_rows[pair];
        return (body.part(job.received, row, v) + body.part(job.received, row + 1, v) * back * sign) * 0.5f;
    };
    const auto gain = [&](int pair, int v) {
        return times_conjugate(half(pair, v, -1), body.part(job.sent, job.pair_rows[pair], v));
    };
    std::vector<Scalar> steps(body.width * lanes);
    std::vector<Real> matches(vectors_for(job.slope_count)), scores(matches.size());
    for (int pair = 1; pair < job.pairs; pair++) {
        for (int v = 0; v < body.width; v++)
            store_complex(&steps[v * lanes], times_conjugate(gain(pair, v), gain(pair - 1, v)));
        float most = 0;
        for (size_t v = 0; v < matches.size(); v++) {
            Complex sum = {};
            for (int n = 0; n < job.active; n++)
                sum = add_product(sum, load_part(job.slope_ramps + n * job.slope_count, v, job.slope_count), steps[n]);
            matches[v] = sqrt(power(sum));
            for (int lane = 0; lane < lanes; lane++)
                most = std::max(most, matches[v][lane]);
        }
        for (size_t v = 0; v < matches.size(); v++)
            scores[v] += matches[v] / (most + tiny);
    }
    int best = 0;
    for (int i = 1; i < job.slope_count; i++)
        best = scores[i / lanes][i % lanes] > scores[best / lanes][best % lanes] ? i : best;
    body.numbers.slope = job.slopes[best];

    std::vector<std::pair<float, int>> ranked;
    for (int pair = 0; pair < job.pairs; pair++) {
        int v = 0;
        const int row = job.pair_rows[pair];
        ranked.emplace_back(body.total([&](const Column&) { return power(body.part(job.received, row, v++)); }), pair);
    }
    std::sort(ranked.begin(), ranked.end());
    const int pair = ranked[job.pairs / 3].second;
    for (int v = 0; v < body.width; v++) {
        Column& c = body.columns[v];
        const Complex ramp = rotation(-body.numbers.slope * body.time(job.pair_rows[pair]) * c.frequency);
        c.gain = gain(pair, v) * ramp, c.offset = half(pair, v, 1) * ramp * float(job.affine);
        c.gain_drift = c.offset_drift = Complex{};
    }
}

float weigh(Body& body, int known, float drift_share)
{
    const float active = body.job.active;
    const float freedom = known * (1 - 0.5f / active) - (1 + body.job.affine) * (1 + drift_share);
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

int train(Body& body)
{
    const BodyJob& job = body.job;
    for (Column& c : body.columns)
        c.weight = in_band(body, c) / std::max(job.noise_variance, least_noise);
    guess(body);
    const int pilots = cast(body, pilot_row, known);
    fit(body, 3, 0);
    const float noise = weigh(body, pilots, 0);
    body.numbers.sinr = body.total([](const Column& c) { return power(c.gain); }) / (noise * job.active);
    if (!(body.numbers.sinr >= least_sinr))
        return 0;
    float spread = 0;
    for (int row = 0; row < job.rows; row++)
        spread += body.roles[row] == known ? body.time(row) * body.time(row) : 0;
    const float drift = body.total([](const Column& c) { return c.drift_power * c.weight; }) / job.active;
    body.numbers.drift_variance = std::max(drift - chance_drift, 0.f) / spread;
    body.numbers.unexplained = noise * std::max(pilots - 2 - 2 * drift, 0.f) / (pilots - 4);

    track(body, { job.rate, job.rate_variance, double(job.baseline) });
    cast(body, header_row, decided);
    load_unsloped(body, header_row);
    fit(body, 0, 0);
    const float scale = job.active / (body.total([](const Column& c) { return c.sinr(); }) + tiny);
    for (int row = 0, i = 0; row < job.rows; row++)
        if (body.roles[row] == decided) {
            for (int v = 0; v < body.width; v++) {
                const Real weight = body.columns[v].sinr() * (scale * job.row_weights[row]);
                store_part(job.symbols + i * job.active, v, job.active, body.part(job.symbols, i, v) * weight);
            }
            i++;
        }
    return 1;
}

void look_up_statistics(Body& body)
{
    const int length = body.job.table_length;
    for (Column& c : body.columns)
        for (int lane = 0; lane < lanes; lane++) {
            const float place = (std::log10(c.sinr()[lane] + tiny) - table_first) / table_step;
            const float* entry = body.job.table + (place > 0 ? int(std::min(std::ceil(place), length - 1.f)) : 0);
            c.trust[lane] = entry[0], c.response[lane] = entry[length];
            c.bias[lane] = entry[2 * length], c.noise_seen[lane] = entry[3 * length];
        }
}

int equalise(Body& body)
{
    const BodyJob& job = body.job;
    Numbers& numbers = body.numbers;
    cast(body, pilot_row, known);
    const int sure = cast(body, header_row, known), all = cast(body, decoded_row, known);
    fit(body, numbers.drift_variance > 0 ? 4 : 2, numbers.drift_variance);
    const float spread = numbers.drift_variance * all / 12;
    weigh(body, all, spread / (1 + spread));
    look_up_statistics(body);

    cast(body, data_row, decided);
    load_unsloped(body, data_row);
    track(body, { job.rate, job.rate_variance, double(job.baseline) });
    if (numbers.phase_noise * job.rows > 1) {
        std::vector<float> steps(job.rows);
        std::adjacent_difference(job.phases, job.phases + job.rows, steps.begin());
        const auto middle = steps.begin() + 1 + (job.rows - 1) / 2;
        std::nth_element(steps.begin() + 1, middle, steps.end());
        track(body, { *middle, 0, double(job.rows) });
    }
    const int data_rows = job.rows - sure;
    if (all > sure) {
        cast(body, decoded_row, decided);
        load_unsloped(body, decoded_row);
    }
    fit(body, all == sure, numbers.drift_variance);

    const float share = data_rows / (data_rows + prior_rows);
    for (int v = 0; v < body.width; v++) {
        const Column& c = body.columns[v];
        const Real noise = share * c.decided_error / c.noise_seen + (1 - share) / c.weight;
        store_part(job.sinrs, v, job.active, power(c.gain) / noise);
    }
    numbers.error_power = body.total([](const Column& c) { return c.decided_error / (power(c.gain) + tiny); });
    numbers.error_power /= job.active;
    for (int row = 0, i = 0; row < job.rows; row++)
        if (body.roles[row] == decided)
            job.symbol_weights[i++] = job.row_weights[row];
    return 0;
}

// Runs a step on the state that Python keeps between steps.
int with_body(const BodyJob& job, int (*step)(Body&))
{
    const int width = vectors_for(job.active);
    int result = 0;
    parallel_for(1, 1, sizeof(Cell) * job.rows * width, [&](int, void* scratch) {
        try {
            Body body{ job, { job.half_step, job.top_i, job.top_q }, width, load<Numbers>(job.numbers),
                       std::vector<Column>(width), std::vector<Role>(job.rows), static_cast<Cell*>(scratch) };
            Complex Column::*const model[] = { &Column::gain, &Column::offset, &Column::gain_drift,
                                               &Column::offset_drift };
            for (int v = 0; v < width; v++) {
                for (int i = 0; i < 4; i++)
                    body.columns[v].*model[i] = body.part(job.model, i, v);
                body.columns[v].frequency = body.part(job.frequencies, 0, v);
                body.columns[v].weight = body.part(job.weights, 0, v);
            }
            result = step(body);
            for (int v = 0; v < width; v++) {
                for (int i = 0; i < 4; i++)
                    store_part(job.model + i * job.active, v, job.active, body.columns[v].*model[i]);
                store_part(job.weights, v, job.active, body.columns[v].weight);
            }
            store(job.numbers, body.numbers);
        } catch (const std::bad_alloc&) {
            result = -1;
        }
    });
    return result;
}

int train_equaliser(const BodyJob& job) { return with_body(job, train); }

int equalise_data(const BodyJob& job)
{
    const Scalar* header = job.header;
    for (ptrdiff_t row = 0; header && row < job.rows; row++)
        if (job.kinds[row] == header_row)
            std::copy_n(header, job.active, job.sent + row * job.active), header += job.active;
    return with_body(job, equalise);
}

} // namespace

ISAC_EXPORT(train_equaliser, BodyJob)
ISAC_EXPORT(equalise_data, BodyJob)

} // namespace isac
