#include "outcome.h"

namespace isac::radar {
namespace {

constexpr double dominant = 0.25;                 // of the received power
constexpr double least_snr = 1e2, most_snr = 1e6; // of an echo in the map; above the second, SNR varies with the data
constexpr double most_clutter_snr = 1e2;          // in one cell of the band

} // namespace

Series Outcome::slow_time(const Target& target) const
{
    const Grid& grid = cpi->grid;
    const Echo& echo = *target.echo;
    // Blades and limbs may pass for a crowd, and are just what is wanted here.
    const Cube cube = grid.copy(cpi->notch ? cpi->unnotched_residual() : clean->map->view);
    for (const Echo* each : clean->echoes())
        if (grid.apart(each->position, echo.position).delay < 1.5)
            each->add_to(cube);
    const Series ones(grid.symbols, 1);
    Series band;
    for (const float weight : cpi->weights.band)
        band.push_back(sqrt(weight));
    const Match match(turned(grid, echo.plane(), band, ones),
                      turned(grid, cpi->heard_from(echo.position.spatial_frequency, cube), band, ones));
    double least = 0;
    for (int symbol = 0; symbol < grid.symbols; symbol++)
        least += 1e-3 * match.known(symbol) / grid.symbols;
    const double scale = target.gain / std::abs(echo.amplitude) / sum_of(grid.receive_gains);
    Series gains;
    for (int symbol = 0; symbol < grid.symbols; symbol++)
        gains.push_back(match.product(symbol) * (scale / std::max(match.known(symbol), least)));
    return gains;
}

std::vector<Return> Outcome::returns(double offset) const
{
    std::vector<Return> all;
    if (const double share = cpi->clutter ? cpi->clutter->share : 0; share > dominant)
        all.push_back({ still_delay - offset, tuning(), std::min(share / std::max(1 - share, 1e-9), most_clutter_snr),
                        share, 0 });
    const Echoes echoes = clean ? strongest_first(clean->targets + clean->far_clutter) : Echoes();
    for (const Echo* echo : echoes) {
        Return near{ echo->position.delay - offset, wrapped(echo->position.doppler + tuning()), 0, 0, 0 };
        for (const Echo* each : echoes)
            if (std::abs(each->position.delay - echo->position.delay) < cpi->grid.cells.delay)
                near.snr += each->strength / clean->map->noise, near.share += each->energy / cpi->energy, near.parts++;
        near.snr = std::min(near.snr, most_snr);
        if (near.snr > least_snr)
            all.push_back(near);
    }
    return all;
}

} // namespace isac::radar
