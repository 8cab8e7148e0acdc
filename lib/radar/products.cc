// Real and imaginary parts stay in turn here, as NumPy keeps them: parting them would cost more.
#include "products.h"
#include "crew.h"
#include "cube.h"

namespace isac::radar {
namespace {

void for_both_parts(const float* weights, int symbols, Real* doubled)
{
    for (int at = 0; at < symbols; at += pairs) {
        const Real some = load_some(weights + at, symbols - at);
        doubled[at / pairs] = shuffle<in_turn<0>>(some, some);
    }
}

// Each input is read once for a few outputs, since a cube's planes tend to share a few sets of the cache.
// Returns the symbols that whole steps covered.
template <int Outputs>
int mix_some(const Scalar* matrix, int inputs, int symbols, ptrdiff_t plane, const Scalar* planes, const Scalar* onto,
             Scalar* out)
{
    constexpr int vectors = Outputs > 2 ? 2 : 4, step = vectors * pairs, ahead = 32;
    int at = 0;
    for (; at + step <= symbols; at += step) {
        Real sums[Outputs][vectors] = {};
        const Scalar* from = planes + at;
        for (int input = 0; input < inputs; input++, from += plane) {
            prefetch<Cache::second>(from + ahead, step * sizeof(Scalar));
            ISAC_UNROLL
            for (int i = 0; i < vectors; i++) {
                const Real value = load<Real>(from + i * pairs), turned = parts_swapped(value) * minus_plus();
                ISAC_UNROLL
                for (int output = 0; output < Outputs; output++) {
                    const Scalar& factor = matrix[output * inputs + input];
                    sums[output][i] = sums[output][i] + value * factor.re + turned * factor.im;
                }
            }
        }
        ISAC_UNROLL
        for (int k = 0; k < Outputs * vectors; k++) {
            const ptrdiff_t to = k / vectors * plane + at + k % vectors * pairs;
            const Real sum = sums[k / vectors][k % vectors];
            store(out + to, onto ? sum + load<Real>(onto + to) : sum);
        }
    }
    return at;
}

// Calls work(run, first, end, scratch) for each run of subcarriers.
template <class Work>
void share_subcarriers(int subcarriers, size_t scratch_bytes, Work work)
{
    const Runs runs(subcarriers);
    share(runs.count(), scratch_bytes,
          [&](int run, void* scratch) { work(run, runs.first(run), runs.end(run), static_cast<Real*>(scratch)); });
}

struct Inner {
    int lefts, rights, subcarriers, symbols;
    const Scalar *left, *right;
    const float *time_weights, *band_weights; // without the second, the subcarriers are kept apart
    Number* out;
};

// Adds one row's products with `Count` others to `sums`: the real parts' lanes, then the imaginary.
template <int Count>
void add_products(const float* left, const float* right, ptrdiff_t plane, const Real* weights, int floats, float scale,
                  Real* sums)
{
    Real direct[Count] = {}, crossed[Count] = {};
    for_vectors(floats, [&](int at, int count) ISAC_INLINE {
        const Real weighted = load_some(left + at, count) * weights[at / lanes];
        const Real turned = parts_swapped(weighted);
        ISAC_UNROLL
        for (int i = 0; i < Count; i++) {
            const Real value = load_some(right + i * plane + at, count);
            direct[i] += weighted * value;
            crossed[i] += turned * value;
        }
    });
    ISAC_UNROLL
    for (int i = 0; i < Count; i++) {
        sums[2 * i] += direct[i] * scale;
        sums[2 * i + 1] += crossed[i] * minus_plus() * scale;
    }
}

// Of the subcarriers from `first` up to `end`. If those are summed, it is into the run's layer.
void sum_products(const Inner& job, int run, int first, int end, Real* weights, Real* sums)
{
    constexpr decltype(&add_products<1>) by_count[] = { add_products<1>, add_products<2>, add_products<3>,
                                                        add_products<4>, add_products<5> };
    const int floats = 2 * job.symbols, results = 2 * job.lefts * job.rights;
    const ptrdiff_t plane = ptrdiff_t(job.subcarriers) * floats;
    const bool hermitian = job.left == job.right && job.lefts == job.rights;
    for_both_parts(job.time_weights, job.symbols, weights);
    std::fill_n(sums, results, Real{});
    double* out = reinterpret_cast<double*>(job.out) + ptrdiff_t(job.band_weights ? run : first) * results;
    for (int subcarrier = first; subcarrier < end; subcarrier++) {
        const float* left = &job.left->re + ptrdiff_t(subcarrier) * floats;
        const float* right = &job.right->re + ptrdiff_t(subcarrier) * floats;
        const float scale = job.band_weights ? job.band_weights[subcarrier] : 1;
        for (int a = 0; a < job.lefts; a++)
            for (int b = hermitian ? a : 0, count; b < job.rights; b += count) {
                count = job.rights - b <= 5 ? job.rights - b : 4;
                by_count[count - 1](left + a * plane, right + b * plane, plane, weights, floats, scale,
                                    sums + 2 * (a * job.rights + b));
            }
        if (job.band_weights && subcarrier + 1 < end)
            continue;
        for (int i = 0; i < results; i++)
            out[i] = lane_sum(std::exchange(sums[i], Real{}));
        for (int a = 0; hermitian && a < job.lefts; a++)
            for (int b = a; b < job.lefts; b++) {
                const double* upper = out + 2 * (a * job.lefts + b);
                double* lower = out + 2 * (b * job.lefts + a);
                lower[0] = upper[0], lower[1] = a == b ? 0 : -upper[1];
            }
        out += results;
    }
}

Matrix inner_of(const Cube& left, const Cube& right, const float* time, const float* band)
{
    Matrix out(band ? Runs(left.subcarriers).count() : left.subcarriers, left.planes, right.planes);
    const Inner job{ left.planes, right.planes, left.subcarriers, left.symbols, left.data, right.data, time,
                     band,        out[0] };
    const int vectors = vectors_for(2 * job.symbols);
    share_subcarriers(job.subcarriers, (vectors + 2 * job.lefts * job.rights) * sizeof(Real),
                      [&](int run, int first, int end, Real* scratch) {
                          sum_products(job, run, first, end, scratch, scratch + vectors);
                      });
    return band ? out.summed(Series(out.layers, 1)) : out;
}

// Of some subcarriers. `sums` gets the squares of each symbol's parts.
void spread_energy(const CubeShape shape, const Scalar* cube, const Real* __restrict weights, const float* band_weights,
                   int first, int end, float* by_subcarrier, Real* __restrict sums)
{
    const ptrdiff_t plane = shape.plane();
    for (int subcarrier = first; subcarrier < end; subcarrier++) {
        const Scalar* row = cube + ptrdiff_t(subcarrier) * shape.symbols;
        const float weight = band_weights[subcarrier];
        Real total{};
        for_vectors(2 * shape.symbols, [&](int at, int count) ISAC_INLINE {
            Real squares{};
            for (int i = 0; i < shape.planes; i++) {
                const Real parts = load_some(&row[i * plane].re + at, count);
                squares += parts * parts;
            }
            total += squares * weights[at / lanes];
            sums[at / lanes] += squares * weight;
        });
        by_subcarrier[subcarrier] = lane_sum(total);
    }
}

// Returns the whole. `sums`, unless it is null, gets those of `spread_energy` for each run.
double energy_by_subcarrier(const Cube& cube, const Weights& weights, Floats& by_subcarrier, Real* sums)
{
    const size_t vectors = vectors_for(2 * cube.symbols);
    std::vector<Real> doubled(vectors);
    for_both_parts(weights.time.data(), cube.symbols, doubled.data());
    share_subcarriers(cube.subcarriers, vectors * sizeof(Real), [&](int run, int first, int end, Real* scratch) {
        Real* const own = sums ? sums + run * vectors : scratch;
        std::fill_n(own, vectors, Real{});
        spread_energy(cube, cube.data, doubled.data(), weights.band.data(), first, end, by_subcarrier.data(), own);
    });
    return std::inner_product(weights.band.begin(), weights.band.end(), by_subcarrier.begin(), 0.);
}

} // namespace

void mix_row(const Scalar* matrix, int outputs, int inputs, int symbols, ptrdiff_t plane, const Scalar* planes,
             const Scalar* onto, Scalar* out)
{
    constexpr decltype(&mix_some<1>) by_count[] = { mix_some<1>, mix_some<2>, mix_some<3>, mix_some<4> };
    for (int first = 0; first < outputs; first += 4) {
        const int count = std::min(4, outputs - first);
        const int covered = by_count[count - 1](matrix + first * inputs, inputs, symbols, plane, planes,
                                                onto ? onto + first * plane : nullptr, out + first * plane);
        for (int output = first; output < first + count; output++)
            for (int at = covered; at < symbols; at++) {
                Scalar sum = onto ? onto[output * plane + at] : Scalar{};
                for (int input = 0; input < inputs; input++) {
                    const Scalar a = matrix[output * inputs + input], b = planes[input * plane + at];
                    sum = { sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re };
                }
                out[output * plane + at] = sum;
            }
    }
}

void mix(const Matrix& channel, float sign, const Cube& cube, const Cube& onto, const Cube& out)
{
    const int inputs = cube.planes, outputs = out.planes;
    const auto mix_rows = [&](int, int first, int end, Real* scratch) {
        Scalar* const matrix = reinterpret_cast<Scalar*>(scratch);
        for (int subcarrier = first; subcarrier < end; subcarrier++) {
            for (int input = 0; input < inputs && (channel.layers > 1 || subcarrier == first); input++)
                for (int output = 0; output < outputs; output++)
                    matrix[output * inputs + input] =
                        single(double(sign) * channel(channel.layers > 1 ? subcarrier : 0, input, output));
            mix_row(matrix, outputs, inputs, cube.symbols, cube.plane(), cube.row(0, subcarrier),
                    onto ? onto.row(0, subcarrier) : nullptr, out.row(0, subcarrier));
        }
    };
    share_subcarriers(cube.subcarriers, size_t(inputs) * outputs * sizeof(Scalar), mix_rows);
}

Cube mixed(const Grid& grid, const Matrix& channel, const Cube& cube)
{
    const Cube out = grid.cube({ channel.columns, cube.subcarriers, cube.symbols });
    mix(channel, 1, cube, {}, out);
    return out;
}

Cube less_mixed(const Grid& grid, const Cube& from, const Matrix& channel, const Cube& cube)
{
    const Cube out = grid.cube(from);
    mix(channel, -1, cube, from, out);
    return out;
}

Cube turned(const Grid& grid, const Cube& plane, const Series& by_subcarrier, const Series& by_symbol)
{
    const Cube out = grid.cube(1), factors = grid.row_of(by_symbol);
    for (int subcarrier = 0; subcarrier < grid.active; subcarrier++) {
        const Scalar *const from = plane.row(0, subcarrier), factor = single(by_subcarrier[subcarrier]);
        Scalar* const to = out.row(0, subcarrier);
        for_vectors(grid.symbols, [=, turns = factors.data](int at, int count) ISAC_INLINE {
            store_symbols(to + at, load_symbols(from + at, count) * load_symbols(turns + at, count) * factor, count);
        });
    }
    return out;
}

void mirror(const Cube& cube, const std::vector<int32_t>& sources, const Cube& out)
{
    share_subcarriers(out.planes ? out.subcarriers : 0, 0, [&](int, int first, int end, Real*) {
        for (int index = 0; index < out.planes; index++)
            for (int subcarrier = first; subcarrier < end; subcarrier++) {
                Scalar* const to = out.row(index, subcarrier);
                if (sources[subcarrier] < 0) {
                    std::fill_n(to, out.symbols, Scalar{});
                    continue;
                }
                const Scalar* const from = cube.row(index, sources[subcarrier]);
                for_vectors(2 * out.symbols, [=](int at, int count) ISAC_INLINE {
                    store_some(&to->re + at, load_some(&from->re + at, count) * -minus_plus(), count);
                });
            }
    });
}

Matrix inner(const Cube& left, const Cube& right, const Weights& weights)
{
    return inner_of(left, right, weights.time.data(), weights.band.data());
}

Matrix inner_by_subcarrier(const Cube& left, const Cube& right, const Floats& time_weights)
{
    return inner_of(left, right, time_weights.data(), nullptr);
}

Number dot(const Scalar* left, const Scalar* right, ptrdiff_t count)
{
    Real direct{}, crossed{};
    for (ptrdiff_t at = 0; at < count; at += pairs) {
        const int floats = 2 * std::min<ptrdiff_t>(count - at, pairs);
        const Real one = load_some(&left[at].re, floats), other = load_some(&right[at].re, floats);
        direct += one * other, crossed += parts_swapped(one) * other;
    }
    return { lane_sum(direct), lane_sum(crossed * minus_plus()) };
}

Spread spread(const Cube& cube, const Weights& weights)
{
    Spread out{ Floats(cube.subcarriers), Floats(cube.symbols), 0 };
    const size_t vectors = vectors_for(2 * cube.symbols), runs = Runs(cube.subcarriers).count();
    const std::unique_ptr<Real[]> sums(new Real[runs * vectors]);
    out.energy = energy_by_subcarrier(cube, weights, out.by_subcarrier, sums.get());
    for (size_t run = 1; run < runs; run++)
        for (size_t i = 0; i < vectors; i++)
            sums[i] += sums[run * vectors + i];
    for (int symbol = 0; symbol < cube.symbols; symbol++)
        out.by_symbol[symbol] = sums[symbol / pairs][symbol % pairs * 2] + sums[symbol / pairs][symbol % pairs * 2 + 1];
    return out;
}

double energy_in(const Cube& cube, const Weights& weights)
{
    Floats by_subcarrier(cube.subcarriers);
    return energy_by_subcarrier(cube, weights, by_subcarrier, nullptr);
}

} // namespace isac::radar
