#include "background.h"

#include "radar/products.h"
#include "radar/transforms.h"

#include <algorithm>

namespace isac::radar {
namespace {

constexpr int memory_cpis = 16;
constexpr int symbols_per_row = 8; // with fewer, fitting the rows would take too much of each echo

int receiver_rows(const Grid& grid)
{
    return grid.receive_antennas + std::count(grid.bins.begin(), grid.bins.end(), 0);
}

} // namespace

Background::Background(const Grid& grid)
    : grid(grid), kinds(std::clamp((grid.symbols / symbols_per_row - 1) / grid.antennas, 1, 3)),
      sent_rows(kinds * grid.antennas + 1), basis(grid.cube(sent_rows + (kinds > 1 ? receiver_rows(grid) : 0)))
{
    std::vector<int32_t> subcarrier_of(grid.fft_size, -1);
    for (int subcarrier = 0; subcarrier < grid.active; subcarrier++)
        subcarrier_of[grid.bins[subcarrier]] = subcarrier;
    for (const int bin : grid.bins)
        mirrored.push_back(subcarrier_of[modulo(-bin, grid.fft_size)]);
    basis.part(sent_rows - 1).fill({ 1, 0 });
    allocate(sent_rows);
}

Cube Background::receiver_part(int first, int count) const
{
    first = std::min(sent_rows + first, channel.rows);
    return basis.part(first, std::min(count, channel.rows - first));
}

void Background::complete(const Cube& echo) const
{
    if (kinds > 1)
        mirror(sent(), mirrored, basis.part(grid.antennas, grid.antennas));
    mirror(echo, mirrored, receiver_images());
    receiver_constant().fill({ 1, 0 });
}

Matrix Background::linear(const Matrix& gram) const
{
    return LeastSquares(gram.corner(grid.antennas, grid.antennas))
        .solve(gram.corner(grid.antennas, gram.columns) * channel);
}

void Background::allocate(int rows)
{
    channel = Matrix(grid.active, rows, grid.receive_antennas), evidence = Matrix(grid.active, rows, rows);
    calm = lessons = 0;
}

void Background::forget() { allocate(channel.rows); }
void Background::add_receiver_rows() { allocate(basis.planes); }

void Background::begin(const Matrix& own_channel, const Matrix& gram)
{
    channel = own_channel, evidence = Matrix(grid.active, channel.rows, channel.rows), lessons = 0;
    const Matrix matched = gram.corner(grid.antennas, channel.rows) * channel;
    const int points = 4 * grid.fft_size, paths = matched.rows * matched.columns;
    const Cube spectra = grid.cube({ paths, 1, points });
    spectra.fill({});
    for (int subcarrier = 0; subcarrier < grid.active; subcarrier++)
        for (int path = 0; path < paths; path++)
            spectra.row(path)[modulo(grid.frequencies[subcarrier], points)] =
                single(matched[subcarrier * matched.rows][path]);
    const int strongest = greatest(summed_powers(spectra_of(grid, spectra, points, Turn::inverse)));
    delay = wrapped(strongest, points) / 4;
}

void Background::learn(const Matrix& change, const Matrix& gram)
{
    channel += change, lessons = std::min(lessons + 1, memory_cpis);
    (evidence += gram) *= 1 - 1. / memory_cpis;
}

} // namespace isac::radar
