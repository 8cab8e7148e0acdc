#include "doppler.h"
#include "receiver/cells.h"

namespace isac::rx {
namespace {

constexpr int first_steps = 2, last_steps = 1; // more gain under 0.1% of the capacity
constexpr double guard = 0.25; // the share of the pilots' band that must be empty, to show that nothing is aliased
constexpr double halved_guard = 0.5 + guard / 2; // the same, for pilots half as dense

} // namespace

DopplerGrid::DopplerGrid(std::vector<int32_t> places, int rows)
    : pair_rows(std::move(places)), rows(rows), length(3 * rows),
      width(std::lrint(length * (pair_rows.size() - 1.) / (pair_rows.back() - pair_rows.front())))
{
    for (int i = 0; i < 2 * length; i++)
        turns.push_back(std::polar(1., exact_turn * i / (2 * length)));
}

DopplerSpectra DopplerGrid::spectra(const std::array<PilotSeries, 2>& series, double rate) const
{
    DopplerSpectra found{ int(std::lrint(rate / exact_turn * length)) - width / 2, {} };
    for (int i = 0; i < 2; i++) {
        std::vector<double> strengths(pair_rows.size());
        for (size_t pair = 0; pair < strengths.size(); pair++)
            strengths[pair] = series[i].covariance.re(pair)[pair];
        found.powers[i].assign(width, ranked(strengths, strengths.size() / 2) / width);
    }
    learn(series, found, first_steps);

    // A car's direct path may lie at one edge of its spectrum, so the band is cut where it is emptiest.
    std::vector<double> both = found.powers[0];
    std::transform(both.begin(), both.end(), found.powers[1].begin(), both.begin(), std::plus());
    both = sums(both, guard);
    const int cut = (std::min_element(both.begin(), both.end()) - both.begin() + std::lrint(guard * width / 2)) % width;
    found.first += cut <= width / 2 ? cut : cut - width;
    for (std::vector<double>& powers : found.powers)
        std::rotate(powers.begin(), powers.begin() + cut, powers.end());
    learn(series, found, last_steps);
    return found;
}

// Sparse Bayesian learning, by MacKay's fixed point. A periodogram's sidelobes would hide the scatter.
void DopplerGrid::learn(const std::array<PilotSeries, 2>& series, DopplerSpectra& spectra, int steps) const
{
    const Matrix tones = steering(spectra.first);
    for (int i = 0; i < 2; i++)
        for (int step = 0; step < steps; step++) {
            std::vector<double>& powers = spectra.powers[i];
            const Matrix filters = tones.gram(powers).solve(series[i].noises, tones);
            const std::vector<double> found = filters.column_products(series[i].covariance.times(filters));
            const std::vector<double> expected = filters.column_products(tones);
            for (int k = 0; k < width; k++)
                powers[k] *= std::max(0., found[k]) / (std::max(0., expected[k]) + tiny);
        }
}

Matrix DopplerGrid::steering(int first) const
{
    Matrix tones(pair_rows.size(), width);
    for (int pair = 0; pair < tones.rows; pair++)
        for (int k = 0, step = 2 * pair_rows[pair], at = half_turns(int64_t(step) * first); k < width; k++) {
            tones.set(pair, k, turns[at]);
            at += at + step < 2 * length ? step : step - 2 * length;
        }
    return tones;
}

std::array<std::vector<Scalar>, 2> DopplerGrid::correlations(const DopplerSpectra& spectra) const
{
    std::array<std::vector<Scalar>, 2> found{ std::vector<Scalar>(2 * rows), std::vector<Scalar>(2 * rows) };
    for (int lag = 1; lag < rows; lag++) {
        Exact sums[2] = {};
        for (int k = 0, step = 2 * lag - 1, at = half_turns(int64_t(step) * spectra.first); k < width; k++) {
            sums[0] += turns[at] * spectra.powers[0][k], sums[1] += turns[at] * spectra.powers[1][k];
            at += at + step < 2 * length ? step : step - 2 * length;
        }
        for (int i = 0; i < 2; i++)
            found[i][rows + lag] = scalar(sums[i]), found[i][rows + 1 - lag] = scalar(std::conj(sums[i]));
    }
    return found;
}

Spill DopplerGrid::spill(const std::vector<double>& powers) const
{
    return { ranked(sums(powers, guard), 0), ranked(sums(powers, halved_guard), 0) };
}

// Of each run that holds that share of the band, round the circle.
std::vector<double> DopplerGrid::sums(const std::vector<double>& powers, double share) const
{
    const int span = std::max<int>(std::lrint(share * width), 1);
    std::vector<double> found(width);
    for (int i = 0; i < span; i++)
        found[0] += powers[i];
    for (int i = 1; i < width; i++)
        found[i] = found[i - 1] + powers[(i + span - 1) % width] - powers[i - 1];
    return found;
}

} // namespace isac::rx
