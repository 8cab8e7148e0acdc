// Following the phase through every symbol of a body.
//
// The phase is a steady rate plus a random walk. Known rows give both; a Kalman smoother then weighs them against
// what each row's decisions say, so a quiet oscillator pays nothing for following a noisy one.
#include "body.h"

namespace isac::rx {
namespace {

constexpr int aliases = 4, most_tries = 16;
constexpr float surprise = 2;  // times the expected error, at which a row's decisions are doubted
constexpr float chance = 2.5f; // times its variance, which noise alone seldom gives the mean square of the steps
constexpr float forgetting = 0.1f;

double wrapped(double angle) { return angle - turn * std::rint(angle * (1. / turn)); }
double squared(double value) { return value * value; }

struct Step { // from one known row to the next
    double gap, angle, variance;
};

struct Walk {
    double rate, phase_noise;
};

double phase_noise_of(const std::vector<Step>& steps, double rate, bool neighbours)
{
    double total = 0, count = 0;
    for (const Step& step : steps)
        if ((step.gap == 1) == neighbours) {
            total += (squared(wrapped(step.angle - rate * step.gap)) - chance * step.variance) / step.gap;
            count++;
        }
    return std::max(total, 0.) / std::max(count, 1.);
}

Walk walk_of(const Body& body, double known_variance, FrequencyOffset guess)
{
    BodyState& state = body.state;
    std::vector<Step> steps;
    double longest = 1;
    for (int row = 1, last = 0; row < state.rows; row++)
        if (body.roles[row] == known) {
            const double variance = known_variance * (1 / state.row_weights[row] + 1 / state.row_weights[last]);
            steps.push_back({ double(row - last), state.phases[row] - state.phases[last], variance });
            longest = std::max(longest, steps.back().gap);
            last = row;
        }
    const double quick = phase_noise_of(steps, guess.rate, true),
                 doubt = guess.variance + quick / guess.baseline + tiny;
    double best = guess.rate, least = INFINITY;
    // A long gap fits rates that differ by whole turns over it, so each is tried.
    for (int alias = -aliases; alias <= aliases; alias++) {
        double rate = guess.rate + alias * turn / 2 / longest;
        double gradient = (guess.rate - rate) / doubt, curvature = 1 / doubt;
        for (const Step& step : steps) {
            const double lever = step.gap / (step.variance + quick * step.gap);
            gradient += lever * wrapped(step.angle - rate * step.gap), curvature += lever * step.gap;
        }
        rate += gradient / curvature;
        double cost = squared(rate - guess.rate) / doubt;
        for (const Step& step : steps)
            cost += squared(wrapped(step.angle - rate * step.gap)) / (step.variance + quick * step.gap);
        if (cost < least)
            best = rate, least = cost;
    }
    return { best,
             std::max(phase_noise_of(steps, best, true), phase_noise_of(steps, best, false)) + known_variance / 300 };
}

struct Look {
    float found, information, error, left;
};

ISAC_INLINE inline Look look(const Body& body, int row, double phase, double shift)
{
    const Complex back = rotation(float(-phase - shift));
    const float time = body.time(row);
    const Cell* cell = body.row_cells(row);
    Real gradient = {}, information = {}, total = {};
    for (const Column& c : body.columns) {
        // All but `back` is ready before the last row's answer is.
        const Complex gain = c.gain_at(time), inverse = conjugate(gain) * (1 / (power(gain) + tiny));
        const Complex received = cell++->received * inverse, offset = c.offset_at(time) * inverse;
        const Real sinr = c.weight * power(gain), trusted = sinr * c.trust;
        const Complex equalised = received * back - offset, symbol = body.constellation.nearest(equalised);
        const Complex error = equalised - symbol, expected = symbol + offset;
        gradient += trusted * times_conjugate(error, expected).im;
        information += trusted * c.response * power(expected);
        total += sinr * power(error);
    }
    const float sure = lane_sum(information) + tiny, step = lane_sum(gradient) / sure, error = lane_sum(total);
    return { float(shift + step), sure, error, error - step * step * sure };
}

struct Measurement {
    double innovation, variance;
};

Measurement measure(const Body& body, int row, double phase, double variance, double spacing)
{
    const auto cost = [&](const Look& look) { return look.left + look.found * look.found / (2 * variance); };
    Look best = look(body, row, phase, 0);
    if (best.error > surprise * body.state.active) { // the phase may be too far for decisions to pull it in
        const double reach = std::min(4 * std::sqrt(variance), turn / 2.);
        const int tries = int(std::min(double(most_tries), std::ceil(reach / spacing)));
        for (int i = -tries; i <= tries; i++)
            if (const Look other = i ? look(body, row, phase, reach * i / tries) : best; cost(other) < cost(best))
                best = other;
    }
    return { best.found, std::max(best.left / (outlier * body.state.active), 1.f) / (2 * best.information) };
}

} // namespace

void track(Body& body, FrequencyOffset guess)
{
    BodyState& state = body.state;
    const double data = body.total([](const Column& c) { return c.sinr(); });
    const double reference = body.total([](const Column& c) { return c.weight * power(c.offset); });
    const double known_variance = 0.5 / (data + reference + tiny);
    const double spacing = body.rule.half_step / 2 * std::sqrt(2 * known_variance * (data + tiny));
    const auto [rate, seen] = walk_of(body, known_variance, guess);
    const double usual = state.phase_noise ? state.phase_noise : seen, phase_noise = std::max(seen, 2 * usual);
    state.phase_noise = usual * std::pow(seen / usual, forgetting);

    std::vector<double> phases(state.rows), variances(state.rows);
    double phase = phases[0] = state.phases[0], variance = variances[0] = known_variance / state.row_weights[0];
    for (int row = 1; row < state.rows; row++) {
        phase += rate, variance += phase_noise;
        if (body.roles[row] != skipped) {
            const Measurement found = body.roles[row] == known ? Measurement{ wrapped(state.phases[row] - phase),
                                                                              known_variance / state.row_weights[row] }
                                                               : measure(body, row, phase, variance, spacing);
            const double share = variance / (variance + found.variance);
            phase += share * found.innovation, variance = share * found.variance;
        }
        phases[row] = phase, variances[row] = variance;
    }
    for (int row = state.rows - 2; row >= 0; row--)
        phases[row] += variances[row] / (variances[row] + phase_noise) * (phases[row + 1] - phases[row] - rate);
    std::copy(phases.begin(), phases.end(), state.phases.begin());
}

} // namespace isac::rx
