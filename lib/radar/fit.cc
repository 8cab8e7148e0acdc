// One Gauss-Newton step of an echo's fit, and its subtraction. radar/twins.py says what it gives.
#include "base/kernel.h"
#include "cube.h"

namespace isac {
namespace {

constexpr int most_shapes = 6, most_unknowns = 2 * most_shapes - 3, most_antennas = 64;

ISAC_JOB(Fit,
    int32_t count, antennas, subcarriers, symbols;
    double step;
    const double* places; // (antennas)
    const double* cells;  // (3)
    const float* time_weights;
    const float* band_weights;
    const Scalar* shapes;
    const Scalar* probes;
    const Number* gram; // (count, count)
    Scalar* rest;
    Number* weights; // (count)
    double* result;  // three moves, and the energy of the change
);

// The receiving array toward the echo, and that beam's slope by direction.
struct Arrival {
    Scalar beam[most_antennas], slope[most_antennas];
};

template <int Count>
void hear(const Fit job, const Arrival& arrival, Number* right)
{
    const ptrdiff_t plane = ptrdiff_t(job.subcarriers) * job.symbols;
    Complex totals[Count] = {};
    for (int subcarrier = 0; subcarrier < job.subcarriers; subcarrier++) {
        Complex sums[Count] = {};
        for_vectors(job.symbols, [&](int first, int count) ISAC_INLINE {
            const ptrdiff_t at = ptrdiff_t(subcarrier) * job.symbols + first;
            Complex beam{}, slope{};
            for (int antenna = 0; antenna < job.antennas; antenna++) {
                const Complex heard = load_symbols(job.rest + antenna * plane + at, count);
                beam = add_conjugate_product(beam, heard, arrival.beam[antenna]);
                slope = add_conjugate_product(slope, heard, arrival.slope[antenna]);
            }
            const Real in_order = load_some(job.time_weights + first, count);
            const Real weights = shuffle<symbol_in>(in_order, in_order);
            beam = beam * weights;
            ISAC_UNROLL
            for (int i = 0; i < Count; i++) {
                const Complex probe = load_symbols(job.probes + i * plane + at, count);
                sums[i] = add_conjugate_product(sums[i], beam, probe);
                if (i == 0)
                    sums[1] = add_conjugate_product(sums[1], slope * weights, probe);
            }
        });
        ISAC_UNROLL
        for (int i = 0; i < Count; i++)
            totals[i] = totals[i] + sums[i] * job.band_weights[subcarrier];
    }
    for (int i = 0; i < Count; i++)
        right[i] = { lane_sum(totals[i].re), lane_sum(totals[i].im) };
}

void subtract(const Fit job, const Arrival& arrival, const Number* change)
{
    Scalar weights[most_shapes];
    for (int i = 0; i < job.count; i++)
        weights[i] = { float(-change[i].real()), float(-change[i].imag()) };
    const ptrdiff_t plane = ptrdiff_t(job.subcarriers) * job.symbols;
    // An antenna at a time for a short stretch: planes tend to lie whole pages apart, and a load that follows
    // a store to the same place in another page must wait for it.
    constexpr int stretch = 32;
    for (ptrdiff_t start = 0; start < plane; start += stretch * lanes) {
        const int cells = std::min<ptrdiff_t>(stretch * lanes, plane - start);
        Complex sums[stretch], slopes[stretch];
        for_vectors(cells, [&](int first, int count) ISAC_INLINE {
            const Complex echo = load_symbols(job.shapes + start + first, count);
            Complex sum = echo * weights[0];
            for (int i = 1; i < job.count; i++)
                sum = add_product(sum, load_symbols(job.shapes + i * plane + start + first, count), weights[i]);
            put(sums[first / lanes], sum), put(slopes[first / lanes], echo * weights[1]);
        });
        for (int antenna = 0; antenna < job.antennas; antenna++) {
            const Scalar beam = arrival.beam[antenna], slope = arrival.slope[antenna];
            for_vectors(cells, [&](int first, int count) ISAC_INLINE {
                Scalar* at = job.rest + antenna * plane + start + first;
                const Complex left = add_product(load_symbols(at, count), sums[first / lanes], beam);
                store_symbols(at, add_product(left, slopes[first / lanes], slope), count);
            });
        }
    }
}

// The weights that fit best if the slopes' are real multiples of j × `phase`.
void solve(int count, const Number (*normal)[most_shapes], const Number* right, Number phase, Number* weights)
{
    const int size = 2 * count - 3;
    int shape[most_unknowns];
    Number unit[most_unknowns];
    for (int i = 0; i < size; i++) {
        shape[i] = i < 3 ? i + 1 : i < 5 ? 0 : (i + 3) / 2;
        unit[i] = i < 3 ? Number(0, 1) * phase : i % 2 ? Number(1, 0) : Number(0, 1);
    }
    double rows[most_unknowns][most_unknowns + 1];
    for (int i = 0; i < size; i++) {
        for (int k = 0; k < size; k++)
            rows[i][k] = (conj(unit[i]) * normal[shape[i]][shape[k]] * unit[k]).real();
        rows[i][i] = rows[i][i] * (1 + 1e-6) + 1e-9 * normal[0][0].real();
        rows[i][size] = (conj(unit[i]) * right[shape[i]]).real();
    }
    for (int pivot = 0; pivot < size; pivot++) // positive definite, so no rows need to change places
        for (int i = 0; i < size; i++) {
            const double factor = i == pivot ? 0 : rows[i][pivot] / rows[pivot][pivot];
            for (int k = pivot; k <= size; k++)
                rows[i][k] -= factor * rows[pivot][k];
        }
    std::fill_n(weights, count, 0);
    for (int i = 0; i < size; i++)
        weights[shape[i]] += unit[i] * (rows[i][size] / rows[i][i]);
}

Number nonzero(Number value) { return value == 0. ? 1e-30 : value; }

int radar_fit(const Fit& job)
{
    const int count = job.count;
    const Number* gram = job.gram;
    Number* held = job.weights;
    Number normal[most_shapes][most_shapes], right[most_shapes], weights[most_shapes], change[most_shapes];
    for (int i = 0; i < count * count; i++)
        normal[i / count][i % count] = double(job.antennas) * gram[i];
    normal[0][0] = std::max(normal[0][0].real(), 1e-30);
    Arrival arrival;
    for (int antenna = 0; antenna < job.antennas; antenna++) {
        const double place = job.places[antenna];
        const Number beam = std::polar(1., job.step * place);
        arrival.beam[antenna] = { float(beam.real()), float(beam.imag()) };
        arrival.slope[antenna] = { float(place * beam.real()), float(place * beam.imag()) };
        normal[1][1] += gram[0] * place * place;
    }

    (count == 4 ? hear<4> : count == 5 ? hear<5> : hear<most_shapes>)(job, arrival, right);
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
        job.result[i] = std::clamp(wanted, -job.cells[i] / 2, job.cells[i] / 2);
        held_back |= job.result[i] != wanted;
    }
    if (held_back) {
        weights[0] = right[0];
        for (int i = 1; i < count; i++) {
            weights[i] = i < 4 ? Number(0, job.result[i - 1]) * amplitude : weights[i];
            weights[0] -= normal[0][i] * weights[i];
        }
        weights[0] /= normal[0][0];
    }

    for (int i = 0; i < count; i++)
        change[i] = weights[i] - std::exchange(held[i], weights[i]);
    job.result[3] = 0;
    for (int i = 0; i < count * count; i++)
        job.result[3] += (conj(change[i / count]) * normal[i / count][i % count] * change[i % count]).real();
    subtract(job, arrival, change);
    return 0;
}

} // namespace

ISAC_EXPORT(radar_fit, Fit)

} // namespace isac
