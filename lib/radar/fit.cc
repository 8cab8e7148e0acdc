// One Gauss-Newton step of an echo's fit, and its subtraction.
#include "atoms.h"
#include "crew.h"
#include "cube.h"
#include "gram.h"
#include "products.h"

namespace isac::radar {
namespace {

constexpr int most_atoms = 6, most_unknowns = 2 * most_atoms - 3, most_antennas = 64;

struct Fit {
    Fit(const Grid& grid, const Atoms& atoms, const Weights& weights, const Cube& cube)
        : count(atoms.planes.planes + 2), antennas(grid.receive_antennas), subcarriers(grid.active),
          symbols(grid.symbols), spatial_frequency(atoms.position.spatial_frequency),
          places(grid.receive_places.data()), gains(grid.receive_gains.data()), radians(grid.radians.data()),
          time_weights(weights.time.data()), band_weights(weights.band.data()), planes(atoms.planes.data),
          probes(atoms.probes.data), residual(cube.data)
    {
    }

    int count, antennas, subcarriers, symbols; // `count` is of atoms
    double spatial_frequency;
    const double *places, *gains;
    const float *radians, *time_weights, *band_weights;
    const Scalar *planes, *probes;
    Scalar* residual;
};

// The receiving array toward the echo, and that beam's slope by direction.
struct Arrival {
    Scalar beam[most_antennas], slope[most_antennas];

    explicit Arrival(const Fit& job)
    {
        for (int antenna = 0; antenna < job.antennas; antenna++) {
            const double place = job.places[antenna];
            const Number turn = std::polar(job.gains[antenna], job.spatial_frequency * place);
            beam[antenna] = { float(turn.real()), float(turn.imag()) };
            slope[antenna] = { float(place * turn.real()), float(place * turn.imag()) };
        }
    }
};

// Without probes, the slopes by Doppler and delay come from the echo's plane.
template <int Count, bool Probed>
void hear_run(const Fit job, const Arrival& arrival, int begin, int end, Number* right)
{
    const ptrdiff_t plane = ptrdiff_t(job.subcarriers) * job.symbols;
    const Scalar* const probes = Probed ? job.probes : job.planes;
    Complex totals[Count] = {};
    for (int subcarrier = begin; subcarrier < end; subcarrier++) {
        Complex sums[Count] = {};
        for_vectors(job.symbols, [&](int first, int count) ISAC_INLINE {
            const ptrdiff_t at = ptrdiff_t(subcarrier) * job.symbols + first;
            Complex beam{}, slope{};
            for (int antenna = 0; antenna < job.antennas; antenna++) {
                const Complex heard = load_symbols(job.residual + antenna * plane + at, count);
                beam = add_conjugate_product(beam, heard, arrival.beam[antenna]);
                slope = add_conjugate_product(slope, heard, arrival.slope[antenna]);
            }
            const Real weights = load_by_symbol(job.time_weights + first, count);
            const Complex echo = load_symbols(probes + at, count);
            beam = beam * weights;
            sums[0] = add_conjugate_product(sums[0], beam, echo);
            sums[1] = add_conjugate_product(sums[1], slope * weights, echo);
            if (!Probed)
                sums[2] = add_conjugate_product(sums[2], beam * places_from(first, job.symbols), echo);
            ISAC_UNROLL
            for (int i = 1; i < (Probed ? Count : Count - 2); i++) {
                Complex& sum = sums[Probed || i < 2 ? i : i + 2];
                sum = add_conjugate_product(sum, beam, load_symbols(probes + i * plane + at, count));
            }
        });
        if (!Probed)
            sums[3] = sums[0] * job.radians[subcarrier];
        ISAC_UNROLL
        for (int i = 0; i < Count; i++)
            totals[i] = totals[i] + sums[i] * job.band_weights[subcarrier];
    }
    for (int i = 0; i < Count; i++)
        right[i] = { lane_sum(totals[i].re), lane_sum(totals[i].im) };
}

template <bool Probed>
auto hearer(int count)
{
    return count == 4 ? hear_run<4, Probed> : count == 5 ? hear_run<5, Probed> : hear_run<most_atoms, Probed>;
}

// The sum of what work(first, end, out) makes of each run of subcarriers.
template <class Work>
Matrix summed_over_runs(const Fit& job, int rows, int columns, Work work)
{
    const Runs runs(job.subcarriers);
    Matrix parts(runs.count(), rows, columns);
    share(runs.count(), 0, [&](int run, void*) { work(runs.first(run), runs.end(run), parts[run * rows]); });
    return parts.summed(Series(parts.layers, 1));
}

// Of the first `count` atoms.
void hear(const Fit& job, const Arrival& arrival, int count, Number* right)
{
    const auto hear_some = job.probes ? hearer<true>(count) : hearer<false>(count);
    const Matrix sums = summed_over_runs(
        job, 1, count, [&](int first, int end, Number* out) { hear_some(job, arrival, first, end, out); });
    std::copy_n(sums[0], count, right);
}

// Adds `sign` times these amounts of the atoms to the residual.
void add_run(const Fit job, const Arrival& arrival, const Number* amounts, double sign, int begin, int end)
{
    Scalar weights[most_atoms];
    for (int i = 0; i < job.count; i++)
        weights[i] = { float(sign * amounts[i].real()), float(sign * amounts[i].imag()) };
    const ptrdiff_t plane = ptrdiff_t(job.subcarriers) * job.symbols;
    // An antenna at a time for a short stretch: planes tend to lie whole pages apart, and a load that follows
    // a store to the same place in another page must wait for it.
    constexpr int stretch = 32;
    const auto add_stretch = [&](Complex by_row, int symbol, ptrdiff_t start, int cells) ISAC_INLINE {
        Complex sums[stretch], slopes[stretch];
        for_vectors(cells, [&](int first, int count) ISAC_INLINE {
            const Scalar* at = job.planes + start + first;
            const Complex echo = load_symbols(at, count);
            Complex sum = echo * (by_row + splat(weights[2]) * places_from(symbol + first, job.symbols));
            sum = add_product(sum, load_symbols(at + plane, count), weights[1]);
            for (int i = 4; i < job.count; i++)
                sum = add_product(sum, load_symbols(at + (i - 2) * plane, count), weights[i]);
            put(sums[first / lanes], sum), put(slopes[first / lanes], echo * weights[1]);
        });
        for (int antenna = 0; antenna < job.antennas; antenna++) {
            const Scalar beam = arrival.beam[antenna], slope = arrival.slope[antenna];
            for_vectors(cells, [&](int first, int count) ISAC_INLINE {
                Scalar* at = job.residual + antenna * plane + start + first;
                const Complex left = add_product(load_symbols(at, count), sums[first / lanes], beam);
                store_symbols(at, add_product(left, slopes[first / lanes], slope), count);
            });
        }
    };
    for (ptrdiff_t subcarrier = begin; subcarrier < end; subcarrier++) {
        const Complex by_row = splat(weights[0]) + splat(weights[3]) * job.radians[subcarrier];
        for (int symbol = 0; symbol < job.symbols; symbol += stretch * lanes)
            add_stretch(by_row, symbol, subcarrier * job.symbols + symbol,
                        std::min(stretch * lanes, job.symbols - symbol));
    }
}

void add(const Fit& job, const Arrival& arrival, const Number* amounts, double sign)
{
    const Runs runs(job.subcarriers);
    share(runs.count(), 0,
          [&](int run, void*) { add_run(job, arrival, amounts, sign, runs.first(run), runs.end(run)); });
}

// The weights that fit best if the slopes' are real multiples of j × `phase`.
void solve(int count, const Number (*normal)[most_atoms], const Number* right, Number phase, Number* weights)
{
    const int size = 2 * count - 3;
    int atom[most_unknowns];
    Number unit[most_unknowns];
    for (int i = 0; i < size; i++) {
        atom[i] = i < 3 ? i + 1 : i < 5 ? 0 : (i + 3) / 2;
        unit[i] = i < 3 ? Number(0, 1) * phase : i % 2 ? Number(1, 0) : Number(0, 1);
    }
    double rows[most_unknowns][most_unknowns + 1];
    for (int i = 0; i < size; i++) {
        for (int k = 0; k < size; k++)
            rows[i][k] = (conj(unit[i]) * normal[atom[i]][atom[k]] * unit[k]).real();
        rows[i][i] = rows[i][i] * (1 + 1e-6) + 1e-9 * normal[0][0].real();
        rows[i][size] = (conj(unit[i]) * right[atom[i]]).real();
    }
    for (int pivot = 0; pivot < size; pivot++) // positive definite, so no rows need to change places
        for (int i = 0; i < size; i++) {
            const double factor = i == pivot ? 0 : rows[i][pivot] / rows[pivot][pivot];
            for (int k = pivot; k <= size; k++)
                rows[i][k] -= factor * rows[pivot][k];
        }
    std::fill_n(weights, count, 0);
    for (int i = 0; i < size; i++)
        weights[atom[i]] += unit[i] * (rows[i][size] / rows[i][i]);
}

// Direction acts at the receiving array too.
void make_normal(const Fit& job, int count, const Number* gram, Number (*normal)[most_atoms])
{
    double moments[3] = {};
    for (int antenna = 0; antenna < job.antennas; antenna++) {
        const double power = job.gains[antenna] * job.gains[antenna], place = job.places[antenna];
        moments[0] += power, moments[1] += power * place, moments[2] += power * place * place;
    }
    for (int i = 0; i < count * count; i++)
        normal[i / count][i % count] = moments[0] * gram[i];
    for (int i = 0; i < count; i++)
        normal[1][i] += moments[1] * gram[i], normal[i][1] += moments[1] * gram[i * count];
    normal[1][1] += moments[2] * gram[0];
    normal[0][0] = std::max(normal[0][0].real(), 1e-30);
}

Number nonzero(Number value) { return value == 0. ? 1e-30 : value; }

template <int Planes>
void measure_gram(const Fit job, int begin, int end, Number* out)
{
    const ptrdiff_t plane = ptrdiff_t(job.subcarriers) * job.symbols;
    Gram<Planes> gram;
    for (ptrdiff_t subcarrier = begin; subcarrier < end; subcarrier++) {
        typename Gram<Planes>::Row row;
        for_vectors(job.symbols, [&](int first, int count) ISAC_INLINE {
            Complex planes[Planes];
            ISAC_UNROLL
            for (int i = 0; i < Planes; i++)
                put(planes[i], load_symbols(job.planes + i * plane + subcarrier * job.symbols + first, count));
            row.add(planes, places_from(first, job.symbols), load_by_symbol(job.time_weights + first, count));
        });
        gram.add(row, job.radians[subcarrier], job.band_weights[subcarrier]);
    }
    gram.write(out);
}

} // namespace

Step fit_atoms(const Grid& grid, const Atoms& atoms, const Weights& by_cell, Series& amounts, const Cube& residual)
{
    const Fit job(grid, atoms, by_cell, residual);
    const double cells[] = { grid.cells.spatial_frequency, grid.cells.doppler, grid.cells.delay };
    Step result{};
    const int count = job.count;
    Number* held = amounts.data();
    Number normal[most_atoms][most_atoms], right[most_atoms], weights[most_atoms], change[most_atoms];
    make_normal(job, count, atoms.gram[0], normal);

    const Arrival arrival(job);
    hear(job, arrival, count, right);
    for (int i = 0; i < count * count; i++)
        right[i / count] += normal[i / count][i % count] * held[i % count];
    Number amplitude = nonzero(right[0]);
    for (int round = 0; round < 3; round++) {
        const Number phase = amplitude / std::abs(amplitude);
        solve(count, normal, right, phase, weights);
        amplitude = nonzero(weights[0]);
        if (std::abs(amplitude / std::abs(amplitude) - phase) < 0.05)
            break;
    }
    bool held_back = false;
    for (int i = 0; i < 3; i++) {
        const double wanted = (weights[i + 1] / amplitude).imag();
        result.moves[i] = std::clamp(wanted, -cells[i] / 2, cells[i] / 2);
        held_back |= result.moves[i] != wanted;
    }
    if (held_back) {
        weights[0] = right[0];
        for (int i = 1; i < count; i++) {
            weights[i] = i < 4 ? Number(0, result.moves[i - 1]) * amplitude : weights[i];
            weights[0] -= normal[0][i] * weights[i];
        }
        weights[0] /= normal[0][0];
    }

    for (int i = 0; i < count; i++)
        change[i] = weights[i] - std::exchange(held[i], weights[i]);
    for (int i = 0; i < count * count; i++)
        result.energy += (conj(change[i / count]) * normal[i / count][i % count] * change[i % count]).real();
    add(job, arrival, change, -1);
    return result;
}

Step refine_atoms(const Grid& grid, const Atoms& atoms, const Weights& weights, const Series& amounts, const Cube& view,
                  double noise)
{
    const Fit job(grid, atoms, weights, view);
    Step result{};
    const int count = std::min(job.count, 5);
    const Number* held = amounts.data();
    Matrix gram;
    Number normal[most_atoms][most_atoms], right[most_atoms], step[most_atoms];
    if (job.probes)
        gram = inner(atoms.probes.part(0, count), atoms.probes.part(0, count), weights);
    else
        gram = summed_over_runs(job, count, count, [&](int first, int end, Number* out) {
            (count == 4 ? measure_gram<2> : measure_gram<3>)(job, first, end, out);
        });
    make_normal(job, count, gram[0], normal);
    hear(job, Arrival(job), count, right);
    if (count > 4) {
        const Number excess = held[4];
        if (std::norm(excess) * normal[4][4].real() < 30 * noise)
            for (int i = 0; i < 4; i++)
                right[i] += normal[i][4] * excess;
    }
    const Number amplitude = nonzero(held[0]);
    solve(4, normal, right, amplitude / std::abs(amplitude), step);
    for (int i = 0; i < 16; i++)
        result.energy += (conj(step[i / 4]) * normal[i / 4][i % 4] * step[i % 4]).real();
    for (int i = 0; i < 3; i++)
        result.moves[i] = ((held[i + 1] + step[i + 1]) / nonzero(held[0] + step[0])).imag();
    return result;
}

void add_atoms(const Grid& grid, const Atoms& atoms, const Series& amounts, const Cube& cube)
{
    const Fit job(grid, atoms, grid.flat, cube);
    add(job, Arrival(job), amounts.data(), 1);
}

} // namespace isac::radar
