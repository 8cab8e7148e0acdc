// Least squares in double precision, a subcarrier to a lane. radar/clutter/regression.py says what each gives.
//
// With the evidence E and the Gram matrix G, eliminating the first half of [[E + G, E], [E, E]] leaves all
// that is needed: above, the factors of E + G and their work on E; below, E − E·(E + G)⁻¹·E.
#include "base/kernel.h"
#include "base/simd.h"

#include <algorithm>
#include <vector>

namespace isac {
namespace {

constexpr int width = lanes / 2;
typedef double Doubles __attribute__((vector_size(8 * width), aligned(8)));

struct Entry {
    Doubles re, im;
};

Entry operator*(Entry a, Doubles b) { return { a.re * b, a.im * b }; }
Entry conjugate(Entry a) { return { a.re, -a.im }; }
Entry plus_product(Entry sum, Entry a, Entry b)
{
    return { sum.re + a.re * b.re - a.im * b.im, sum.im + a.im * b.re + a.re * b.im };
}

Number total(Entry a)
{
    Number sum;
    for (int lane = 0; lane < width; lane++)
        sum += Number(a.re[lane], a.im[lane]);
    return sum;
}

// Neighbouring subcarriers of arrays that have those first. Spare lanes repeat the last.
struct Group {
    ptrdiff_t first, last;

    Group(int index, int subcarriers) : first(index * width), last(subcarriers - 1) { }
    static int count(int subcarriers) { return (subcarriers + width - 1) / width; }

    Entry read(const Number* array, ptrdiff_t stride) const
    {
        Entry value;
        ISAC_UNROLL
        for (int lane = 0; lane < width; lane++) {
            const Number each = array[std::min(first + lane, last) * stride];
            value.re[lane] = each.real(), value.im[lane] = each.imag();
        }
        return value;
    }

    void write(Number* array, ptrdiff_t stride, Entry value) const
    {
        for (int lane = 0; lane < width && first + lane <= last; lane++)
            array[(first + lane) * stride] = { value.re[lane], value.im[lane] };
    }
};

// The upper triangle of a Hermitian matrix, and Gaussian elimination of its first `pivots` unknowns.
struct Triangle {
    Entry* entries;
    ptrdiff_t size, pivots;

    static ptrdiff_t count(ptrdiff_t size) { return size * (size + 1) / 2; }
    Entry* operator[](ptrdiff_t row) const { return entries + row * (2 * size - row - 1) / 2; } // from column `row` on

    // Each pivot is loaded first, and ends as its own inverse.
    void eliminate(double loading, double least_load) const
    {
        for (ptrdiff_t i = 0; i < size; i++) {
            Entry* const row = (*this)[i];
            if (i < pivots)
                row[i].re += loading * row[i].re + least_load;
            ptrdiff_t k = 0;
            for (; k + 2 <= std::min(i, pivots); k += 2) { // two at once halve the stores
                const Entry *one = (*this)[k], *other = (*this)[k + 1], a = multiple(k, i), b = multiple(k + 1, i);
                for (ptrdiff_t j = i; j < size; j++)
                    row[j] = plus_product(plus_product(row[j], a, one[j]), b, other[j]);
            }
            if (k < std::min(i, pivots))
                for (ptrdiff_t j = i; j < size; j++)
                    row[j] = plus_product(row[j], multiple(k, i), (*this)[k][j]);
            if (i < pivots)
                row[i].re = 1 / row[i].re;
        }
    }

    // The same steps on a right side, as far as `end`.
    void reduce(Entry* side, ptrdiff_t end) const
    {
        for (ptrdiff_t k = 0; k < pivots; k++) {
            const Entry *row = (*this)[k], factor = side[k] * -row[k].re;
            for (ptrdiff_t j = k + 1; j < end; j++)
                side[j] = plus_product(side[j], conjugate(row[j]), factor);
        }
    }

    // Turns a reduced side into the first unknowns. It must end in the others.
    void substitute(Entry* side) const
    {
        for (ptrdiff_t k = pivots - 1; k >= 0; k--) {
            const Entry* row = (*this)[k];
            Entry by_real{}, by_imaginary{}; // apart, or the additions would wait for each other
            for (ptrdiff_t j = size - 1; j > k; j--) {
                by_real.re += side[j].re * row[j].re, by_real.im += side[j].im * row[j].re;
                by_imaginary.re += side[j].re * row[j].im, by_imaginary.im += side[j].im * row[j].im;
            }
            side[k] = Entry{ side[k].re - by_real.re + by_imaginary.im, side[k].im - by_real.im - by_imaginary.re } *
                      row[k].re;
        }
    }

private:
    Entry multiple(ptrdiff_t pivot, ptrdiff_t row) const
    {
        return conjugate((*this)[pivot][row]) * -(*this)[pivot][pivot].re;
    }
};

ISAC_JOB(Job,
    int32_t subcarriers, rows, antennas, planes;
    double loading, least_load;
    Number* memory;            // from radar_prepare to the last two
    const float* band_weights; // (subcarriers)
    const Number* gram;        // (subcarriers, rows, rows)
    const Number* evidence;    // the same
    const Number* channel;     // (subcarriers, rows, antennas)
    const Number* heard;       // (subcarriers, rows, planes)
    const Number* gains;       // (rows, antennas, planes)
    Number* out;
);

// What radar_prepare keeps of one group.
struct Prepared : Group {
    Triangle triangle;
    Entry* paths;         // (rows, antennas): the channel
    Doubles weights = {}; // none for spare lanes

    Prepared(const Job& job, int index) : Group(index, job.subcarriers)
    {
        const ptrdiff_t entries = Triangle::count(2 * job.rows), path_count = ptrdiff_t(job.rows) * job.antennas;
        triangle = { reinterpret_cast<Entry*>(job.memory) + index * (entries + path_count), 2 * job.rows, job.rows };
        paths = triangle.entries + entries;
        for (int lane = 0; lane < width && first + lane <= last; lane++)
            weights[lane] = job.band_weights[first + lane];
    }
};

void read_side(const Job& job, const Group& group, int plane, Entry* side)
{
    for (ptrdiff_t i = 0; i < job.rows; i++)
        side[i] = group.read(job.heard + i * job.planes + plane, job.rows * job.planes);
}

void solve_side(const Job& job, const Group& group, const Triangle& triangle, int plane, Entry* side)
{
    read_side(job, group, plane, side);
    triangle.reduce(side, job.rows);
    triangle.substitute(side);
    for (ptrdiff_t i = 0; i < job.rows; i++)
        group.write(job.out + i * job.planes + plane, job.rows * job.planes, side[i]);
}

int radar_solve(const Job& job)
{
    const ptrdiff_t rows = job.rows;
    std::vector<Entry> entries(Triangle::count(rows)), side(rows);
    const Triangle triangle{ entries.data(), rows, rows };
    for (int index = 0; index < Group::count(job.subcarriers); index++) {
        const Group group(index, job.subcarriers);
        for (ptrdiff_t i = 0; i < rows; i++)
            for (ptrdiff_t j = i; j < rows; j++)
                triangle[i][j] = group.read(job.gram + i * rows + j, rows * rows);
        triangle.eliminate(job.loading, job.least_load);
        for (int plane = 0; plane < job.planes; plane++)
            solve_side(job, group, triangle, plane, side.data());
    }
    return 0;
}

void prepare(const Job& job, const Prepared& group)
{
    const ptrdiff_t rows = job.rows, paths = rows * job.antennas;
    const Triangle& triangle = group.triangle;
    for (ptrdiff_t i = 0; i < rows; i++)
        for (ptrdiff_t j = i; j < rows; j++) {
            const Entry known = group.read(job.evidence + i * rows + j, rows * rows);
            const Entry fresh = group.read(job.gram + i * rows + j, rows * rows);
            triangle[i][j] = { known.re + fresh.re, known.im + fresh.im };
            triangle[j][rows + i] = conjugate(known);
            triangle[i][rows + j] = triangle[rows + i][rows + j] = known;
        }
    triangle.eliminate(job.loading, job.least_load);
    for (ptrdiff_t path = 0; path < paths; path++)
        group.paths[path] = group.read(job.channel + path, paths);
}

int radar_prepare(const Job& job)
{
    const ptrdiff_t rows = job.rows, antennas = job.antennas, paths = rows * antennas;
    std::vector<Prepared> groups;
    for (int index = 0; index < Group::count(job.subcarriers); index++)
        prepare(job, groups.emplace_back(job, index));
    std::vector<Entry> sums(paths);
    for (ptrdiff_t left = 0; left < paths; left++) {
        const ptrdiff_t i = left / antennas;
        std::fill(sums.begin() + i * antennas, sums.end(), Entry{});
        for (const Prepared& group : groups) {
            const Entry probe = conjugate(group.paths[left]) * group.weights, *row = group.triangle[rows + i] + rows;
            for (ptrdiff_t j = i; j < rows; j++) {
                const Entry factor = plus_product(Entry{}, probe, row[j]);
                for (ptrdiff_t right = j * antennas; right < (j + 1) * antennas; right++)
                    sums[right] = plus_product(sums[right], factor, group.paths[right]);
            }
        }
        for (ptrdiff_t right = left; right < paths; right++)
            job.out[right * paths + left] = conj(job.out[left * paths + right] = total(sums[right]));
    }
    return 0;
}

int radar_show(const Job& job)
{
    const ptrdiff_t rows = job.rows, paths = rows * job.antennas;
    std::vector<Entry> side(2 * rows), sums(paths * job.planes);
    for (int index = 0; index < Group::count(job.subcarriers); index++) {
        const Prepared group(job, index);
        for (int plane = 0; plane < job.planes; plane++) {
            read_side(job, group, plane, side.data());
            std::fill_n(&side[rows], rows, Entry{});
            group.triangle.reduce(side.data(), 2 * rows);
            for (ptrdiff_t i = 0, path = 0; i < rows; i++)
                for (int antenna = 0; antenna < job.antennas; antenna++, path++) {
                    Entry& sum = sums[path * job.planes + plane];
                    sum = plus_product(sum, conjugate(group.paths[path]), side[rows + i] * -group.weights);
                }
        }
    }
    std::transform(sums.begin(), sums.end(), job.out, total);
    return 0;
}

int radar_explain(const Job& job)
{
    const ptrdiff_t rows = job.rows;
    std::vector<Entry> side(2 * rows);
    for (int index = 0; index < Group::count(job.subcarriers); index++) {
        const Prepared group(job, index);
        for (int plane = 0; plane < job.planes; plane++) {
            for (ptrdiff_t i = 0, path = 0; i < rows; i++) {
                Entry less_drift{};
                for (int antenna = 0; antenna < job.antennas; antenna++, path++) {
                    const Number gain = job.gains[path * job.planes + plane];
                    less_drift = plus_product(less_drift, group.paths[path],
                                              { Doubles{} - gain.real(), Doubles{} - gain.imag() });
                }
                side[rows + i] = less_drift;
            }
            solve_side(job, group, group.triangle, plane, side.data());
        }
    }
    return 0;
}

} // namespace

ISAC_EXPORT(radar_solve, Job)
ISAC_EXPORT(radar_prepare, Job)
ISAC_EXPORT(radar_show, Job)
ISAC_EXPORT(radar_explain, Job)

} // namespace isac
