#include "any_path.h"

#include "radar/products.h"

namespace isac::radar {

AnyPath::AnyPath(Cpi& cpi, Seed seed, bool with_probes) : origin(seed.position), cpi(cpi), atoms{}
{
    const Grid& grid = cpi.grid;
    for (int antenna = 0; antenna < grid.antennas; antenna++) {
        const Cube own = every_atom(grid, echo_atoms(cpi, { seed }, cpi.sent.part(antenna))[0].planes);
        atoms = atoms ? atoms : grid.cube((own.planes - 1) * grid.antennas);
        for (int kind = 0; kind + 1 < own.planes; kind++) // one antenna has no slope by direction
            std::copy_n(own.row(kind ? kind + 1 : 0), own.plane(), atoms.row(kind * grid.antennas + antenna));
    }
    probes = with_probes ? cpi.moving_part(atoms) : atoms;
    Matrix without_slopes = gram = cpi.inner(probes, atoms);
    for (int slope = grid.antennas; slope < 3 * grid.antennas; slope++)
        for (int other = 0; other < gram.rows; other++)
            without_slopes[slope][other] = without_slopes[other][slope] = 0;
    factors = loaded(without_slopes);
    amounts = Matrix(atoms.planes, grid.receive_antennas);
}

Matrix AnyPath::pairs() const { return covariance() * gains(); }
double AnyPath::energy() const { return gains().overlap(pairs()); }

// The slopes may only move the echo: with free gains they would swallow a neighbouring target.
Step AnyPath::fit()
{
    const int antennas = cpi.grid.antennas, count = antennas * amounts.columns;
    const double cells[] = { 0, cpi.grid.cells.doppler, cpi.grid.cells.delay };
    std::array<double, 3> moves{};
    Matrix left = cpi.inner(probes, cpi.residual), change(amounts.rows, amounts.columns);
    const auto take = [&](const Matrix& more) { amounts += more, change += more, left += (gram * more) *= -1; };
    const auto fit_gains = [&] {
        Matrix heard = left;
        std::fill(heard[antennas], heard[3 * antennas], 0);
        take(factors.solve(heard));
    };
    const auto slope_of = [&](int kind, double move) {
        Matrix slope(amounts.rows, amounts.columns);
        add_multiple(slope[kind * antennas], amounts[0], { 0, move }, count);
        return slope;
    };
    fit_gains();
    for (int round = 0; round < 2; round++, fit_gains())
        for (const int kind : { 1, 2 }) {
            Matrix undone(amounts.rows, amounts.columns);
            add_multiple(undone[kind * antennas], amounts[kind * antennas], -1, count);
            take(undone);
            const Matrix unit = slope_of(kind, 1);
            const double move = unit.overlap(left) / (unit.overlap(gram * unit) + 1e-30);
            take(slope_of(kind, moves[kind] = std::clamp(move, -cells[kind] / 2, cells[kind] / 2)));
        }
    mix(change, -1, atoms, cpi.residual, cpi.residual);
    return { moves, change.overlap(gram * change) };
}

void AnyPath::add_to(const Cube& cube) const { mix(amounts, 1, atoms, cube, cube); }

} // namespace isac::radar
