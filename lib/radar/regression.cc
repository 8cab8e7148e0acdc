// In double precision, a subcarrier to a lane.
//
// With the evidence E and the Gram matrix G, eliminating the first half of [[E + G, E], [E, E]] leaves all
// that is needed: above, the factors of E + G and their work on E; below, E − E·(E + G)⁻¹·E.
#include "regression.h"

#include "base/simd.h"
#include "crew.h"

#include <algorithm>
#include <vector>

namespace isac::radar {
namespace {

// Rows may repeat each other, as when only the radar reference is sent, and their sums are in single precision.
constexpr double loading = 2e-6, least_load = 1e-30;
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
    void eliminate() const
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

Entry* entries_in(const Series& memory) { return reinterpret_cast<Entry*>(const_cast<Number*>(memory.data())); }

// What `prepare` keeps of one group.
struct Prepared : Group {
    Triangle triangle;
    Entry* paths;         // (rows, antennas): the channel
    Doubles weights = {}; // none for spare lanes

    Prepared(const Series& memory, const Floats& by_subcarrier, int rows, int antennas, int index)
        : Group(index, by_subcarrier.size()), triangle{ entries_in(memory) + index * size(rows, antennas), 2 * rows,
                                                        rows },
          paths(triangle.entries + Triangle::count(2 * rows))
    {
        for (int lane = 0; lane < width && first + lane <= last; lane++)
            weights[lane] = by_subcarrier[first + lane];
    }

    static ptrdiff_t size(ptrdiff_t rows, int antennas) { return Triangle::count(2 * rows) + rows * antennas; }

    void fill(const Matrix& gram, const Matrix& evidence, const Matrix& channel) const
    {
        const ptrdiff_t rows = gram.rows, path_count = rows * channel.columns;
        for (ptrdiff_t i = 0; i < rows; i++)
            for (ptrdiff_t j = i; j < rows; j++) {
                const Entry known = read(evidence[i] + j, rows * rows), fresh = read(gram[i] + j, rows * rows);
                triangle[i][j] = { known.re + fresh.re, known.im + fresh.im };
                triangle[j][rows + i] = conjugate(known);
                triangle[i][rows + j] = triangle[rows + i][rows + j] = known;
            }
        triangle.eliminate();
        for (ptrdiff_t path = 0; path < path_count; path++)
            paths[path] = read(channel[0] + path, path_count);
    }
};

void read_side(const Matrix& heard, const Group& group, int plane, Entry* side)
{
    for (int i = 0; i < heard.rows; i++)
        side[i] = group.read(heard[i] + plane, heard.rows * heard.columns);
}

void solve_side(const Matrix& heard, const Group& group, const Triangle& triangle, int plane, Entry* side, Matrix& out)
{
    read_side(heard, group, plane, side);
    triangle.reduce(side, heard.rows);
    triangle.substitute(side);
    for (int i = 0; i < heard.rows; i++)
        group.write(out[i] + plane, heard.rows * heard.columns, side[i]);
}

// Calls work(group's index, plane, room for a right side) for each.
template <class Work>
void share_sides(const Matrix& heard, Work work)
{
    share(Group::count(heard.layers) * heard.columns, 2 * heard.rows * sizeof(Entry), [&](int task, void* scratch) {
        work(task / heard.columns, task % heard.columns, static_cast<Entry*>(scratch));
    });
}

} // namespace

LeastSquares::LeastSquares(const Matrix& gram) : memory(Group::count(gram.layers) * Triangle::count(gram.rows) * width)
{
    const ptrdiff_t rows = gram.rows;
    share(Group::count(gram.layers), 0, [&](int index, void*) {
        const Group group(index, gram.layers);
        const Triangle triangle{ entries_in(memory) + index * Triangle::count(rows), rows, rows };
        for (ptrdiff_t i = 0; i < rows; i++)
            for (ptrdiff_t j = i; j < rows; j++)
                triangle[i][j] = group.read(gram[i] + j, rows * rows);
        triangle.eliminate();
    });
}

Matrix LeastSquares::solve(const Matrix& heard) const
{
    Matrix channel(heard.layers, heard.rows, heard.columns);
    share_sides(heard, [&](int index, int plane, Entry* side) {
        const Triangle triangle{ entries_in(memory) + index * Triangle::count(heard.rows), heard.rows, heard.rows };
        solve_side(heard, Group(index, heard.layers), triangle, plane, side, channel);
    });
    return channel;
}

Matrix Regression::prepare(const Matrix& gram, const Matrix& evidence, const Matrix& channel,
                           const Floats& band_weights)
{
    weights = band_weights, antennas = channel.columns;
    const ptrdiff_t rows = gram.rows, paths = rows * antennas;
    memory.resize(Group::count(gram.layers) * Prepared::size(rows, antennas) * width);
    std::vector<Prepared> groups;
    for (int index = 0; index < Group::count(gram.layers); index++)
        groups.emplace_back(memory, weights, rows, antennas, index);
    share(groups.size(), 0, [&](int index, void*) { groups[index].fill(gram, evidence, channel); });
    Matrix normal(paths, paths);
    share(paths, paths * sizeof(Entry), [&](int left, void* scratch) {
        Entry* const sums = static_cast<Entry*>(scratch);
        const ptrdiff_t i = left / antennas;
        std::fill(sums + i * antennas, sums + paths, Entry{});
        for (const Prepared& group : groups) {
            const Entry probe = conjugate(group.paths[left]) * group.weights, *row = group.triangle[rows + i] + rows;
            for (ptrdiff_t j = i; j < rows; j++) {
                const Entry factor = plus_product(Entry{}, probe, row[j]);
                for (ptrdiff_t right = j * antennas; right < (j + 1) * antennas; right++)
                    sums[right] = plus_product(sums[right], factor, group.paths[right]);
            }
        }
        std::transform(sums + left, sums + paths, normal[left] + left, total);
    });
    for (ptrdiff_t left = 0; left < paths; left++)
        for (ptrdiff_t right = 0; right < left; right++)
            normal[left][right] = conj(normal[right][left]);
    return normal;
}

Matrix Regression::show(const Matrix& heard) const
{
    const int rows = heard.rows;
    Matrix shown(Group::count(heard.layers), rows * antennas, heard.columns);
    share_sides(heard, [&](int index, int plane, Entry* side) {
        const Prepared group(memory, weights, rows, antennas, index);
        read_side(heard, group, plane, side);
        std::fill_n(side + rows, rows, Entry{});
        group.triangle.reduce(side, 2 * rows);
        for (int path = 0; path < shown.rows; path++)
            shown(index, path, plane) = total(
                plus_product(Entry{}, conjugate(group.paths[path]), side[rows + path / antennas] * -group.weights));
    });
    return shown.summed(Series(shown.layers, 1));
}

Matrix Regression::explain(const Matrix& heard, const Matrix& gains) const
{
    const int rows = heard.rows;
    Matrix change(heard.layers, rows, heard.columns);
    share_sides(heard, [&](int index, int plane, Entry* side) {
        const Prepared group(memory, weights, rows, antennas, index);
        for (ptrdiff_t i = 0, path = 0; i < rows; i++) {
            Entry less_drift{};
            for (int antenna = 0; antenna < antennas; antenna++, path++) {
                const Number gain = gains[path][plane];
                less_drift =
                    plus_product(less_drift, group.paths[path], { Doubles{} - gain.real(), Doubles{} - gain.imag() });
            }
            side[rows + i] = less_drift;
        }
        solve_side(heard, group, group.triangle, plane, side, change);
    });
    return change;
}

} // namespace isac::radar
