#include "notch.h"

#include "radar/products.h"
#include "radar/symbol_gains.h"

namespace isac::radar {
namespace {

constexpr double most_rows = 0.5; // of the symbols; a target loses about that share of its energy
constexpr double ridge_cells = 0.25;
constexpr double loud_row = 2.5, loud_crowd = 6; // times the usual row of a map
constexpr double skirt = 0.35;                   // of the next row; so little may be only the window's doing
constexpr double least_passed = 0.3;

// The principal components of the rows, and the energy in each. A few Gram-Schmidt steps first span nearly all of them:
// until `least` is left, or there are `most`.
Eigenpairs principal_components(Matrix members, double least, int most)
{
    const int length = members.columns;
    Matrix span(most, length), amounts(most, members.rows);
    int count = 0;
    for (Reals left(members.rows); count < most; count++) {
        for (int i = 0; i < members.rows; i++)
            left[i] = dot(members[i], members[i], length).real();
        if (!(sum_of(left) > least))
            break;
        add_multiple(span[count], members[greatest(left)], 1 / sqrt(most_of(left)), length);
        for (int i = 0; i < members.rows; i++)
            add_multiple(members[i], span[count], -(amounts[count][i] = dot(span[count], members[i], length)), length);
    }
    amounts = amounts.corner(count, members.rows);
    Eigenpairs pairs = eigenpairs(amounts * amounts.adjoint());
    pairs.vectors = pairs.vectors * span.corner(count, length);
    return pairs;
}

} // namespace

Notch::Notch(const Grid& grid, Cube sent, Cube still, std::shared_ptr<const Ground> ground)
    : grid(grid), sent(sent), still(still), ground(ground),
      room(std::max(int(most_rows * grid.symbols) - still.planes, 0)),
      ground_rows(ground ? std::min(ground->patterns.subcarriers, room) : 0), crowds(grid.symbols)
{
}

bool Notch::widen(const Reals& crowd, double noise)
{
    const int symbols = grid.symbols, most = (room - ground_rows) / grid.antennas;
    const Floats& window = grid.windows.time;
    Reals wider = crowds;
    for (size_t row = 0; row < crowd.size(); row++)
        wider[row] = std::max(wider[row], crowd[row]);
    const double total = sum_of(wider), weight = sum_of(window);
    Matrix members(0, symbols);
    for (int row = 0; row < symbols; row++)
        for (const double within : { -0.5, -0.17, 0.17, 0.5 }) {
            if (!wider[row])
                break;
            const Series tone = grid.turning((row + within) * grid.cells.doppler);
            for (int symbol = 0; symbol < symbols; symbol++)
                members.values.push_back(tone[symbol] * sqrt(wider[row] / 4 * window[symbol] / weight));
            members.rows++;
        }
    const double least = std::max(noise, 1e-12 * total);
    const auto [strengths, patterns] = principal_components(members, 0.1 * least, std::min(most + 8, symbols));
    int count = 0;
    double taken = 0;
    while (count < std::min(most, patterns.rows) && strengths[count] > least)
        taken += strengths[count++];
    if (count <= band.rows || taken < 0.99 * total)
        return false;
    crowds = wider, band = patterns.corner(count, symbols), rows = {};
    for (size_t i = 0; i < band.values.size(); i++)
        band.values[i] /= sqrt(window[i % symbols]);
    return true;
}

void Notch::weigh(const Floats& time_weights)
{
    weights = time_weights, rows = rows ? rows : make_rows();
    squares = LeastSquares(inner_by_subcarrier(rows, rows, weights));
}

Cube Notch::moving_part(const Cube& cube) const
{
    return less_mixed(grid, cube, squares.solve(inner_by_subcarrier(rows, cube, weights)), rows);
}

bool Notch::is_in_crowd(Position position) const
{
    Series tone = grid.turning(position.doppler);
    for (int symbol = 0; symbol < grid.symbols; symbol++)
        tone[symbol] *= grid.windows.time[symbol];
    double taken = 0;
    for (int row = 0; row < band.rows; row++)
        taken += norm(dot(band[row], tone.data(), grid.symbols));
    return taken > (1 - least_passed) * sum_of(grid.windows.time);
}

bool Notch::is_on_ground(Position position) const
{
    if (!ground)
        return false;
    const double sine = grid.direction(position.spatial_frequency) / grid.frequency_per_sine;
    const double doppler = ground->ahead * sqrt(std::max(1 - sine * sine, 0.)) + ground->sideways * sine;
    return std::abs(wrapped(position.doppler - doppler)) <
           ridge_cells * grid.cells.doppler + ground->speed_error * std::abs(doppler);
}

Cube Notch::make_rows() const
{
    const int end = still.planes + ground_rows;
    const Cube made = grid.cube(end + grid.antennas * band.rows), standing = made.part(still.planes, ground_rows);
    const Cube kept = grid.row_of(band.values);
    std::copy_n(still.data, still.cells(), made.data);
    for (int antenna = 0; antenna < grid.antennas; antenna++) {
        const Cube plane = sent.part(antenna);
        if (ground_rows)
            scale(plane, ground->patterns.part(antenna).rows().part(0, ground_rows), antenna ? standing : Cube{},
                  standing);
        const Cube own = made.part(end + antenna * band.rows, band.rows);
        scale(own, plane.data, 1, kept.data, band.rows, nullptr, own.data);
    }
    return made;
}

Reals crowd_in(const Powers& powers)
{
    const int count = powers.velocities;
    Reals rows(count), excess(count), crowd(count);
    for (int row = 0; row < count; row++)
        rows[row] = std::accumulate(powers.peaks(row), powers.peaks(row + 1), 0.f);
    if (!(most_of(rows) > loud_row * least_of(rows)))
        return {};
    const double usual = median_of(rows);
    for (int row = 0; row < count; row++)
        excess[row] = rows[row] > loud_row * usual ? rows[row] - usual : 0;
    const auto at = [&](int row) { return excess[modulo(row, count)]; };
    // From the quietest row, so that no run goes round the end. Two quiet rows end one.
    const int start = std::min_element(rows.begin(), rows.end()) - rows.begin();
    int loudest = start, end = start;
    double most = 0, total = 0;
    for (int row = start, first = start; row < start + count; row++) {
        if (!at(row) && !at(row - 1))
            first = row, total = 0;
        if ((total += at(row)) > most)
            most = total, loudest = first, end = row + 1;
    }
    if (!(most > loud_crowd * usual))
        return {};
    for (int row = loudest; row < end; row++)
        crowd[row % count] = at(row) < skirt * std::max(at(row - 1), at(row + 1)) ? 0 : at(row);
    return crowd;
}

} // namespace isac::radar
