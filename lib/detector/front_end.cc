#include "front_end.h"

#include "radar/transforms.h"

#include <stdexcept>

namespace isac::radar {
namespace {

constexpr double least_level = 1e-4, most_level = 1e4; // within which no sum of products leaves single precision

void blank(const Cube& cube, int symbol)
{
    for (ptrdiff_t at = symbol; at < cube.cells(); at += cube.symbols)
        cube.data[at] = {};
}

} // namespace

FrontEnd::FrontEnd(const Grid& grid, std::string name, Matrix given)
    : grid(grid), name(std::move(name)), calibrated(std::move(given)), gains(calibrated.values.size())
{
    weigh(Reals(calibrated.rows, 1));
}

void FrontEnd::weigh(const Reals& chain_scales)
{
    chains = chain_scales;
    update();
}

void FrontEnd::update()
{
    for (size_t i = 0; i < gains.size(); i++)
        gains[i] = single(calibrated.values[i] * (scale * chains[i / grid.active]));
}

Floats FrontEnd::take(const Scalar* const* streams, int stride, const Cube& out)
{
    Floats levels = demodulate(grid, streams, stride, gains.data(), out);
    int spoilt = 0;
    for (int symbol = 0; symbol < grid.symbols; symbol++)
        if (!std::isfinite(levels[symbol]))
            blank(out, symbol), levels[symbol] = 0, spoilt++;
    if (spoilt == grid.symbols)
        throw std::domain_error(name + " holds NaN or infinity in every symbol");
    if (const double level = most_of(levels) / gains.size();
        level > 1e-35 && !(least_level < level && level < most_level)) {
        for (Scalar* cell = out.data; cell < out.data + out.cells(); cell++)
            *cell = single(exact(*cell) / level);
        scale /= level;
        update();
    }
    for (float& level : levels)
        level = level > 0;
    return levels;
}

void FrontEnd::take_third_order(const Scalar* const* streams, const Floats& taken, const Cube& out) const
{
    std::vector<Scalar> cubed = gains;
    for (Scalar& gain : cubed)
        gain = single(exact(gain) * (scale * scale));
    const Floats levels = demodulate(grid, streams, 0, cubed.data(), out);
    for (int symbol = 0; symbol < grid.symbols; symbol++)
        if (!(taken[symbol] && std::isfinite(levels[symbol])))
            blank(out, symbol);
}

} // namespace isac::radar
