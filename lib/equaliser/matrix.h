// Small complex matrices, in double precision and with their parts apart, so that work along a row vectorises.
#pragma once

#include <complex>
#include <vector>

namespace isac::rx {

class Matrix {
public:
    using Value = std::complex<double>;

    Matrix(int rows, int columns) : rows(rows), columns(columns), parts(size_t(2) * rows * columns) { }

    double* re(int row) { return &parts[size_t(2) * row * columns]; }
    double* im(int row) { return re(row) + columns; }
    const double* re(int row) const { return &parts[size_t(2) * row * columns]; }
    const double* im(int row) const { return re(row) + columns; }
    Value at(int row, int column) const { return { re(row)[column], im(row)[column] }; }
    void set(int row, int column, Value value) { re(row)[column] = value.real(), im(row)[column] = value.imag(); }

    Matrix times(const Matrix& other) const;
    // This · diag(weights) · its adjoint.
    Matrix gram(const std::vector<double>& weights) const;
    // X, where (this + diag(noises)) · X = right. The sum must be Hermitian and positive definite.
    Matrix solve(const std::vector<double>& noises, Matrix right) const;
    // For each column, the real part of its inner product with the other's.
    std::vector<double> column_products(const Matrix& other) const;

    int rows, columns;

private:
    void add_row(int row, Value factor, const Matrix& other, int from, int count);
    void scale_row(int row, double factor);

    std::vector<double> parts;
};

} // namespace isac::rx
