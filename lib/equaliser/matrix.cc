#include "matrix.h"

namespace isac::rx {

// Adds the first `count` of another row, times the factor.
inline void Matrix::add_row(int row, Value factor, const Matrix& other, int from, int count)
{
    double* __restrict const to_re = re(row), * __restrict const to_im = im(row);
    const double *const from_re = other.re(from), *const from_im = other.im(from);
    for (int i = 0; i < count; i++) {
        const double a = from_re[i], b = from_im[i];
        to_re[i] += factor.real() * a - factor.imag() * b, to_im[i] += factor.real() * b + factor.imag() * a;
    }
}

void Matrix::scale_row(int row, double factor)
{
    for (double *part = re(row), *end = part + 2 * columns; part < end; part++)
        *part *= factor;
}

Matrix Matrix::times(const Matrix& other) const
{
    Matrix product(rows, other.columns);
    for (int row = 0; row < rows; row++)
        for (int k = 0; k < columns; k++)
            product.add_row(row, at(row, k), other, k, other.columns);
    return product;
}

Matrix Matrix::gram(const std::vector<double>& weights) const
{
    Matrix adjoint(columns, rows), product(rows, rows);
    for (int row = 0; row < rows; row++)
        for (int k = 0; k < columns; k++)
            adjoint.set(k, row, std::conj(at(row, k)) * weights[k]);
    for (int row = 0; row < rows; row++) {
        for (int k = 0; k < columns; k++)
            product.add_row(row, at(row, k), adjoint, k, row + 1);
        for (int column = 0; column < row; column++)
            product.set(column, row, std::conj(product.at(row, column)));
    }
    return product;
}

// By Cholesky's factor. A pivot is at least its noise, and is held there whatever rounding does.
Matrix Matrix::solve(const std::vector<double>& noises, Matrix right) const
{
    Matrix lower(rows, rows);
    std::vector<double> inverses(rows); // of its diagonal
    for (int row = 0; row < rows; row++) {
        for (int column = 0; column <= row; column++) {
            double re = this->re(row)[column], im = this->im(row)[column];
            for (int k = 0; k < column; k++) {
                const Value a = lower.at(row, k), b = lower.at(column, k);
                re -= a.real() * b.real() + a.imag() * b.imag(), im -= a.imag() * b.real() - a.real() * b.imag();
            }
            if (column < row)
                lower.set(row, column, Value(re, im) * inverses[column]);
            else
                inverses[row] = 1 / std::sqrt(std::max(noises[row], re + noises[row]));
        }
        for (int k = 0; k < row; k++)
            right.add_row(row, -lower.at(row, k), right, k, right.columns);
        right.scale_row(row, inverses[row]);
    }
    for (int row = rows - 1; row >= 0; row--) {
        for (int k = row + 1; k < rows; k++)
            right.add_row(row, -std::conj(lower.at(k, row)), right, k, right.columns);
        right.scale_row(row, inverses[row]);
    }
    return right;
}

std::vector<double> Matrix::column_products(const Matrix& other) const
{
    std::vector<double> sums(columns);
    for (int row = 0; row < rows; row++)
        for (int column = 0; column < columns; column++)
            sums[column] += re(row)[column] * other.re(row)[column] + im(row)[column] * other.im(row)[column];
    return sums;
}

} // namespace isac::rx
