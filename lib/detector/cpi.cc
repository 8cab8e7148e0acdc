#include "cpi.h"

#include "radar/products.h"

namespace isac::radar {
namespace {

constexpr double pattern_floor = 1e-5; // of the mean, since an exact null of the beam must not divide by zero

} // namespace

Pattern::Pattern(const Matrix& covariance) : by_lag(covariance.rows)
{
    for (int lag = 0; lag < covariance.rows; lag++)
        for (int row = 0; row + lag < covariance.rows; row++)
            by_lag[lag] += covariance[row][row + lag] * (lag ? 2 : 1 + pattern_floor);
}

double Pattern::operator()(double spatial_frequency) const
{
    const Number turn = std::polar(1., spatial_frequency);
    Number sum;
    for (auto term = by_lag.rbegin(); term != by_lag.rend(); ++term)
        sum = sum * turn + *term;
    return sum.real();
}

Cpi::Cpi(const Grid& grid, Cube sent, Cube echo, Floats heard, Background* background, std::optional<Steadying> given)
    : grid(grid), sent(sent), residual(echo), heard(heard), trust{ heard, grid.flat.band }, steadying(std::move(given))
{
    weigh();
    energy = energy_in(echo, weights);
    if (background)
        clutter.emplace(grid, *background, residual, weights, steadying ? &*steadying : nullptr);
}

void Cpi::weigh()
{
    weights = { times(trust.time, grid.windows.time), times(trust.band, grid.windows.band) };
    const Weights squared{ times(weights.time, weights.time), times(weights.band, weights.band) };
    noise_gain = Pattern(radar::inner(sent, sent, squared));
    gram.reset(), beam_scales.clear();
    for (const double beam : grid.beams)
        beam_scales.push_back(1 / noise_gain(beam));
}

void Cpi::reweigh(Weights given)
{
    trust = std::move(given);
    weigh();
    if (clutter)
        clutter->reweigh(weights);
    if (notch)
        notch->weigh(weights.time);
}

void Cpi::open(const Notch& given) { notch.emplace(given).weigh(weights.time); }

Matrix Cpi::inner(const Cube& left, const Cube& right) const { return radar::inner(left, right, weights); }

Cube Cpi::moving_part(const Cube& cube) { return notch ? notch->moving_part(cube) : unnotched_part(cube); }
Cube Cpi::unnotched_part(const Cube& cube) { return clutter ? clutter->moving_part(cube) : cube; }
Cube Cpi::moving_residual() { return notch ? notch->moving_part(unnotched_residual()) : unnotched_residual(); }
Cube Cpi::unnotched_residual() { return clutter ? clutter->moving_residual() : residual; }

bool Cpi::follow()
{
    return steadying && steadying->cancel(clutter->is_steady && !notch ? residual : moving_residual(), residual);
}

Cube Cpi::sent_toward(double frequency) const { return mixed(grid, Matrix::column(grid.departure(frequency)), sent); }

Cube Cpi::heard_from(double frequency, const Cube& cube) const
{
    return mixed(grid, Matrix::column(grid.beam(-frequency)), cube);
}

Matrix Cpi::pairs(const Cube& known, const Cube& cube, double doppler, double delay) const
{
    const Cube turned = grid.cube(cube);
    scale(cube, grid.row_of(grid.turning(-doppler)), {}, turned);
    return inner_by_subcarrier(known, turned, weights.time).summed(times(grid.delayed(-delay), weights.band));
}

const Matrix& Cpi::covariance() const { return gram ? *gram : gram.emplace(inner(sent, sent)); }
double Cpi::illumination(double spatial_frequency) const { return Pattern(covariance())(spatial_frequency); }

// A beam's nulls can hide the best direction between two of the map's beams, so it is sought more finely.
double Cpi::direction_of(const Matrix& heard) const
{
    const Pattern lit(covariance());
    const Reals directions = grid.directions(10 * grid.beams.size() + 1);
    Reals scores;
    for (const double direction : directions)
        scores.push_back(norm(grid.toward(heard, direction)) / lit(direction));
    return directions[greatest(scores)];
}

// A late atom's is not that of the window's own symbol.
double Cpi::noise_gain_of(Position position, double atom_energy) const
{
    const double gain = noise_gain(position.spatial_frequency);
    if (position.delay <= grid.prefix - grid.fade)
        return gain;
    return gain * std::max(atom_energy, 1e-30) / illumination(position.spatial_frequency);
}

} // namespace isac::radar
