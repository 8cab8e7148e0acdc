#include "algebra.h"

#include "crew.h"

#include <algorithm>
#include <numeric>

namespace isac::radar {
namespace {

// Calls work(first, end) for runs of rows, which hold whole layers.
template <class Work>
void share_rows(const Matrix& matrix, Work work)
{
    if (matrix.values.size() < 4096)
        return work(0, matrix.layers * matrix.rows);
    const Runs runs(matrix.layers);
    share(runs.count(), 0, [&](int run, void*) { work(runs.first(run) * matrix.rows, runs.end(run) * matrix.rows); });
}

} // namespace

// Products are written out, since the library's looks for NaN and so does not vectorise.
void add_multiple(Number* __restrict to, const Number* __restrict from, Number factor, int count)
{
    const double re = factor.real(), im = factor.imag();
    for (int i = 0; i < count; i++)
        to[i] += Number(re * from[i].real() - im * from[i].imag(), re * from[i].imag() + im * from[i].real());
}

Number dot(const Number* a, const Number* b, int count)
{
    double re = 0, im = 0;
    for (int i = 0; i < count; i++) {
        re += a[i].real() * b[i].real() + a[i].imag() * b[i].imag();
        im += a[i].real() * b[i].imag() - a[i].imag() * b[i].real();
    }
    return { re, im };
}

Matrix Matrix::column(const Series& values)
{
    Matrix matrix(values.size(), 1);
    matrix.values = values;
    return matrix;
}

Matrix Matrix::identity(int size)
{
    Matrix matrix(size, size);
    for (int i = 0; i < size; i++)
        matrix[i][i] = 1;
    return matrix;
}

Matrix Matrix::operator*(const Matrix& other) const
{
    Matrix product(layers, rows, other.columns);
    share_rows(*this, [&](int first, int end) {
        for (int row = first; row < end; row++)
            for (int k = 0, layer = row / rows; k < columns; k++)
                add_multiple(product[row], other[layer * columns + k], (*this)[row][k], other.columns);
    });
    return product;
}

Matrix& Matrix::operator+=(const Matrix& other)
{
    share_rows(*this, [&](int first, int end) {
        std::transform((*this)[first], (*this)[end], other[first], (*this)[first], std::plus<>());
    });
    return *this;
}

Matrix& Matrix::operator*=(double factor)
{
    share_rows(*this, [&](int first, int end) {
        for (Number* value = (*this)[first]; value < (*this)[end]; value++)
            *value *= factor;
    });
    return *this;
}

Matrix Matrix::adjoint() const
{
    Matrix result(columns, rows);
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column++)
            result[column][row] = conj((*this)[row][column]);
    return result;
}

Matrix Matrix::corner(int first_rows, int first_columns) const
{
    Matrix result(layers, first_rows, first_columns);
    for (int row = 0; row < layers * first_rows; row++)
        std::copy_n((*this)[row / first_rows * rows + row % first_rows], first_columns, result[row]);
    return result;
}

Matrix Matrix::summed(const Series& by_layer) const
{
    Matrix sum(rows, columns);
    for (int layer = 0; layer < layers; layer++)
        add_multiple(sum[0], (*this)[layer * rows], by_layer[layer], rows * columns);
    return sum;
}

double Matrix::overlap(const Matrix& other, const Floats& by_layer) const
{
    double sum = 0;
    for (int layer = 0; layer < layers; layer++)
        sum += dot((*this)[layer * rows], other[layer * rows], rows * columns).real() *
               (by_layer.empty() ? 1 : by_layer[layer]);
    return sum;
}

void orthonormalise(Matrix& rows)
{
    const int length = rows.columns;
    for (int i = 0; i < rows.rows; i++) {
        const double whole = dot(rows[i], rows[i], length).real();
        for (int k = 0; k < i; k++)
            add_multiple(rows[i], rows[k], -dot(rows[k], rows[i], length), length);
        const double left = dot(rows[i], rows[i], length).real(), scale = left > 1e-20 * whole ? 1 / sqrt(left) : 0;
        for (int k = 0; k < length; k++)
            rows[i][k] *= scale;
    }
}

// Without square roots, so that a pivot which rounding has made negative does no harm.
Cholesky::Cholesky(Matrix hermitian) : upper(std::move(hermitian))
{
    for (int i = 0, size = upper.rows; i < size; i++) {
        for (int k = 0; k < i; k++)
            add_multiple(upper[i] + i, upper[k] + i, -conj(upper[k][i]) * upper[k][k].real(), size - i);
        upper[i][i] = upper[i][i].real() ? 1 / upper[i][i].real() : 0;
    }
}

Matrix Cholesky::solve(Matrix right) const
{
    Matrix sides = right.adjoint(); // so that all work runs along rows
    for (int side = 0, size = upper.rows; side < sides.rows; side++) {
        Number* const x = sides[side];
        for (int k = 0; k < size; k++)
            add_multiple(x + k + 1, upper[k] + k + 1, -x[k] * upper[k][k].real(), size - k - 1);
        for (int k = size - 1; k >= 0; k--)
            x[k] = (x[k] - dot(upper[k] + k + 1, x + k + 1, size - k - 1)) * upper[k][k].real();
    }
    return sides.adjoint();
}

Cholesky loaded(Matrix gram)
{
    for (int i = 0; i < gram.rows; i++)
        gram[i][i] += 2e-6 * gram[i][i].real() + 1e-30;
    return Cholesky(std::move(gram));
}

// By Jacobi's rotations, which find the small eigenvalues as exactly as the large.
Eigenpairs eigenpairs(Matrix a)
{
    const int size = a.rows;
    Matrix turned = Matrix::identity(size);
    const auto rotate = [size](Number* one, Number* other, double cosine, Number sine) {
        for (int k = 0; k < size; k++) {
            const Number first = one[k];
            one[k] = cosine * first - sine * other[k], other[k] = conj(sine) * first + cosine * other[k];
        }
    };
    for (int sweep = 0, rotations = 1; sweep < 30 && rotations; sweep++) {
        rotations = 0;
        for (int p = 0; p < size; p++)
            for (int q = p + 1; q < size; q++) {
                const double first = a[p][p].real(), second = a[q][q].real(), square = norm(a[p][q]);
                if (!(square > 1e-22 * std::abs(first * second) + 1e-34 * (first * first + second * second)))
                    continue;
                const double between = sqrt(square), ratio = (second - first) / (2 * between);
                const double tangent = std::copysign(1 / (std::abs(ratio) + std::hypot(ratio, 1)), ratio);
                const double cosine = 1 / std::hypot(tangent, 1);
                const Number sine = a[p][q] * (tangent * cosine / between);
                rotate(a[p], a[q], cosine, sine), rotate(turned[p], turned[q], cosine, conj(sine));
                for (int k = 0; k < size; k++)
                    if (k != p && k != q)
                        a[k][p] = conj(a[p][k]), a[k][q] = conj(a[q][k]);
                a[p][p] = first - tangent * between, a[q][q] = second + tangent * between, a[p][q] = a[q][p] = 0;
                rotations++;
            }
    }
    std::vector<int> order(size);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](int i, int k) { return a[i][i].real() > a[k][k].real(); });
    Eigenpairs pairs{ {}, Matrix(size, size) };
    for (int i = 0; i < size; i++) {
        pairs.values.push_back(a[order[i]][order[i]].real());
        std::copy_n(turned[order[i]], size, pairs.vectors[i]);
    }
    return pairs;
}

Matrix pseudo_inverse(const Matrix& hermitian, double least)
{
    const auto [values, vectors] = eigenpairs(hermitian);
    const int size = hermitian.rows;
    Matrix transposed(size, size);
    for (int i = 0; i < size && values[i] > least * values[0] && values[i] > 0; i++)
        for (int row = 0; row < size; row++)
            add_multiple(transposed[row], vectors[i], conj(vectors[i][row]) / values[i], size);
    for (Number& value : transposed.values)
        value = conj(value);
    return transposed;
}

} // namespace isac::radar
