// Sums of products between the planes of cubes. radar/twins.py says what each gives.
// Real and imaginary parts stay in turn here, as NumPy keeps them: parting them would cost more.
#include "products.h"
#include "cube.h"

namespace isac {
namespace {

void for_both_parts(const float* weights, int symbols, Real* doubled)
{
    for (int at = 0; at < symbols; at += pairs) {
        const Real some = load_some(weights + at, symbols - at);
        doubled[at / pairs] = shuffle<in_turn<0>>(some, some);
    }
}

ISAC_JOB(Mix,
    int32_t inputs, outputs, subcarriers, symbols, threads;
    int32_t matrices;     // one, or one for each subcarrier
    const Scalar* matrix; // (matrices, outputs, inputs)
    const Scalar* cube;
    const Scalar* onto; // null for zeros; it may be `out`
    Scalar* out;
);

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

// Calls work(first, end, scratch) for runs of subcarriers. One thread gets them all as one.
template <class Work>
void share_subcarriers(int subcarriers, int threads, size_t scratch_bytes, Work work)
{
    const int run = threads > 1 ? 4 : subcarriers;
    parallel_for((subcarriers + run - 1) / run, threads, scratch_bytes, [&](int task, void* scratch) {
        work(task * run, std::min(subcarriers, (task + 1) * run), static_cast<Real*>(scratch));
    });
}

int radar_mix(const Mix& job)
{
    const ptrdiff_t plane = ptrdiff_t(job.subcarriers) * job.symbols;
    share_subcarriers(job.subcarriers, job.threads, 0, [&](int first, int end, Real*) {
        for (ptrdiff_t subcarrier = first, at = subcarrier * job.symbols; subcarrier < end;
             subcarrier++, at += job.symbols)
            mix_row(job.matrix + (job.matrices > 1 ? subcarrier : 0) * job.outputs * job.inputs, job.outputs,
                    job.inputs, job.symbols, plane, job.cube + at, job.onto ? job.onto + at : nullptr, job.out + at);
    });
    return 0;
}

ISAC_JOB(Mirror,
    int32_t planes, subcarriers, symbols;
    const Scalar* cube;
    const int32_t* sources; // (subcarriers)
    Scalar* out;
);

int radar_mirror(const Mirror& job)
{
    for (ptrdiff_t row = 0; row < ptrdiff_t(job.planes) * job.subcarriers; row++) {
        const int subcarrier = row % job.subcarriers, source = job.sources[subcarrier];
        Scalar* to = job.out + row * job.symbols;
        if (source < 0) {
            std::fill_n(to, job.symbols, Scalar{});
            continue;
        }
        const Scalar* from = job.cube + (row - subcarrier + source) * job.symbols;
        for_vectors(2 * job.symbols, [=](int at, int count) ISAC_INLINE {
            store_some(&to->re + at, load_some(&from->re + at, count) * -minus_plus(), count);
        });
    }
    return 0;
}

ISAC_JOB(Inner,
    int32_t lefts, rights, subcarriers, symbols, threads;
    const Scalar* left;
    const Scalar* right;
    const float* time_weights;
    const float* band_weights; // null keeps the subcarriers apart
    Number* out;               // (subcarriers or 1, lefts, rights)
);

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

// Of the subcarriers from `first` up to `end`.
void sum_products(const Inner& job, int first, int end, Real* weights, Real* sums)
{
    constexpr decltype(&add_products<1>) by_count[] = { add_products<1>, add_products<2>, add_products<3>,
                                                        add_products<4>, add_products<5> };
    const int floats = 2 * job.symbols, results = 2 * job.lefts * job.rights;
    const ptrdiff_t plane = ptrdiff_t(job.subcarriers) * floats;
    const bool hermitian = job.left == job.right && job.lefts == job.rights;
    for_both_parts(job.time_weights, job.symbols, weights);
    std::fill_n(sums, results, Real{});
    double* out = reinterpret_cast<double*>(job.out) + ptrdiff_t(first) * results;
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

int radar_inner(const Inner& job)
{
    const int vectors = vectors_for(2 * job.symbols);
    const size_t bytes = (vectors + 2 * job.lefts * job.rights) * sizeof(Real);
    share_subcarriers(
        job.subcarriers, job.band_weights ? 1 : job.threads, bytes,
        [&](int first, int end, Real* scratch) { sum_products(job, first, end, scratch, scratch + vectors); });
    return 0;
}

ISAC_JOB(Spread,
    int32_t planes, subcarriers, symbols;
    const Scalar* cube;
    const float* time_weights;
    const float* band_weights;
    float* by_subcarrier;
    float* by_symbol;
    double* energy; // of the whole cube
);

void spread_energy(const Spread job, Real* __restrict weights, Real* __restrict sums)
{
    for_both_parts(job.time_weights, job.symbols, weights);
    std::fill_n(sums, vectors_for(2 * job.symbols), Real{});
    *job.energy = 0;
    const ptrdiff_t plane = ptrdiff_t(job.subcarriers) * job.symbols;
    for (int subcarrier = 0; subcarrier < job.subcarriers; subcarrier++) {
        const Scalar* row = job.cube + ptrdiff_t(subcarrier) * job.symbols;
        const float weight = job.band_weights[subcarrier];
        Real total{};
        for_vectors(2 * job.symbols, [&](int at, int count) ISAC_INLINE {
            Real squares{};
            for (int i = 0; i < job.planes; i++) {
                const Real parts = load_some(&row[i * plane].re + at, count);
                squares += parts * parts;
            }
            total += squares * weights[at / lanes];
            sums[at / lanes] += squares * weight;
        });
        job.by_subcarrier[subcarrier] = lane_sum(total);
        *job.energy += double(weight) * job.by_subcarrier[subcarrier];
    }
    for (int symbol = 0; symbol < job.symbols; symbol++)
        job.by_symbol[symbol] = sums[symbol / pairs][symbol % pairs * 2] + sums[symbol / pairs][symbol % pairs * 2 + 1];
}

int radar_spread(const Spread& job)
{
    const int vectors = vectors_for(2 * job.symbols);
    parallel_for(1, 1, 2 * vectors * sizeof(Real), [&](int, void* scratch) {
        spread_energy(job, static_cast<Real*>(scratch), static_cast<Real*>(scratch) + vectors);
    });
    return 0;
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

ISAC_EXPORT(radar_mix, Mix)
ISAC_EXPORT(radar_mirror, Mirror)
ISAC_EXPORT(radar_inner, Inner)
ISAC_EXPORT(radar_spread, Spread)

} // namespace isac
