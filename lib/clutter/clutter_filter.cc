#include "clutter_filter.h"

#include "radar/products.h"

#include <utility>

namespace isac::radar {
namespace {

constexpr double usual_drift = 1e-6; // the variance of a path's complex gain from one CPI to the next, relative to it
constexpr double jump = 1000;        // a change this many times more between CPIs than within one is no moving target
constexpr double least_chance = 0.03;
constexpr int calm_cpis = 8; // after this many in which the background was right, only one in as many is learnt from
constexpr double louder = 1.25;

} // namespace

ClutterFilter::ClutterFilter(const Grid& grid, Background& background, Cube echo, Weights given, Steadying* steadying)
    : background(background), share(background.share), grid(grid), basis(background.rows()), residual(std::move(echo)),
      weights(std::move(given))
{
    mix(background.channel, -1, basis, residual, residual);
    if (steadying)
        steadying->begin(residual);
    const double left = std::exchange(background.left, energy_in(residual, weights));
    background.calm++;
    if (background.calm <= calm_cpis || background.calm % calm_cpis == 0 || !(background.left < louder * left))
        examine();
}

bool ClutterFilter::doubt()
{
    const bool was_coasting = is_coasting;
    background.calm = 0;
    examine();
    return was_coasting;
}

// Fits this CPI's own channel, to see whether the background was right or must begin again.
void ClutterFilter::examine()
{
    if (!std::exchange(is_coasting, false))
        return;
    gram = inner_by_subcarrier(basis, basis, weights.time);
    const LeastSquares squares(gram);
    const Matrix matched = heard(residual), own_change = squares.solve(matched);
    Matrix own_channel = background.channel;
    own_channel += own_change;
    const double changed = own_change.overlap(matched, weights.band);
    const double still = own_channel.overlap(gram * own_channel, weights.band);
    const double chance = least_chance + 4. * basis.planes / grid.symbols; // the share of noise that the basis may fit
    double moving = energy_in(residual, weights) - changed;
    is_steady = background.is_known() && changed < chance * moving, drift_share = 0;
    if (!is_steady) {
        background.calm = 0;
        const Cube changing = less_mixed(grid, residual, own_change, basis);
        moving = energy_in(changing, weights);
        const double within = drift_within(changing, squares);
        drift_share = within > chance * moving ? within / (still + 1e-30) : 0;
        if (!background.is_known() || changed > jump * within) {
            background.begin(own_channel, gram);
            std::copy_n(changing.data, changing.cells(), residual.data);
        }
    }
    background.share = share = still / (still + moving + 1e-30);
    noise = moving / (sum_of(weights.time) * sum_of(weights.band) * residual.planes);
    prepare();
}

// The energy of a steady change in the channel, from the CPI's start to its end.
double ClutterFilter::drift_within(const Cube& changing, const LeastSquares& squares) const
{
    Floats ramp = weights.time;
    double moment = 0;
    for (int symbol = 0; symbol < grid.symbols; symbol++)
        moment += (ramp[symbol] *= centred(symbol, grid.symbols)) * centred(symbol, grid.symbols);
    const Matrix slope = inner_by_subcarrier(basis, changing, ramp);
    return squares.solve(slope).overlap(slope, weights.band) * sum_of(weights.time) / (moment + 1e-30);
}

void ClutterFilter::reweigh(const Weights& given)
{
    doubt();
    weights = given;
    gram = inner_by_subcarrier(basis, basis, weights.time);
    prepare();
}

void ClutterFilter::prepare()
{
    Matrix normal = background.regression.prepare(gram, background.evidence, background.channel, weights.band);
    double trace = 0;
    for (int path = 0; path < normal.rows; path++)
        trace += normal[path][path].real();
    for (int path = 0; path < normal.rows; path++)
        normal[path][path] += noise / usual_drift + 1e-9 * trace + 1e-30;
    drift_factors = Cholesky(std::move(normal));
}

Matrix ClutterFilter::heard(const Cube& cube) const { return inner_by_subcarrier(basis, cube, weights.time); }

// (paths, planes): the change in each path's gain that best explains what is heard.
Matrix ClutterFilter::drift(const Matrix& matched) const
{
    return drift_factors.solve(background.regression.show(matched));
}

Cube ClutterFilter::moving_part(const Cube& cube)
{
    examine();
    const Matrix matched = heard(cube);
    return less_mixed(grid, cube, background.regression.explain(matched, drift(matched)), basis);
}

Cube ClutterFilter::moving_residual()
{
    if (is_coasting)
        return residual;
    const Matrix matched = heard(residual);
    change = background.regression.explain(matched, gains = drift(matched));
    return less_mixed(grid, residual, change, basis);
}

Cube ClutterFilter::with_background(const Cube& cube) const
{
    const Cube out = grid.cube(cube);
    mix(background.channel, 1, basis, cube, out);
    return out;
}

void ClutterFilter::learn(const Cube& with_slow_echoes)
{
    if (change.values.empty())
        moving_residual();
    const bool is_same = with_slow_echoes.data == residual.data;
    background.learn(is_same ? change : background.regression.explain(heard(with_slow_echoes), gains), gram);
}

} // namespace isac::radar
