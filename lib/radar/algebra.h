// Small complex matrices in double precision.
#pragma once

#include "base/number.h"
#include "base/transform.h"

#include <vector>

namespace isac::radar {

using Series = std::vector<Number>;
using Reals = std::vector<double>;
using Floats = std::vector<float>;

constexpr double pi = 3.141592653589793;

inline Number exact(Scalar value) { return { value.re, value.im }; }
inline Scalar single(Number value) { return { float(value.real()), float(value.imag()) }; }

// One matrix, or a layer for each subcarrier.
struct Matrix {
    Matrix(int rows = 0, int columns = 0) : Matrix(1, rows, columns) { }
    Matrix(int layers, int rows, int columns)
        : layers(layers), rows(rows), columns(columns), values(size_t(layers) * rows * columns)
    {
    }
    static Matrix column(const Series& values);
    static Matrix identity(int size);

    Number* operator[](int row) { return values.data() + size_t(row) * columns; } // on through the layers
    const Number* operator[](int row) const { return values.data() + size_t(row) * columns; }
    Number& operator()(int layer, int row, int column) { return (*this)[layer * rows + row][column]; }
    Number operator()(int layer, int row, int column) const { return (*this)[layer * rows + row][column]; }

    Matrix operator*(const Matrix& other) const;
    Matrix& operator+=(const Matrix& other);
    Matrix& operator*=(double factor);
    Matrix adjoint() const;
    Matrix corner(int rows, int columns) const; // the first of each
    Matrix summed(const Series& by_layer) const;
    // The real part of conj(this) × other, summed. Each layer has a weight, unless there are none.
    double overlap(const Matrix& other, const Floats& by_layer = {}) const;

    int layers, rows, columns;
    Series values;
};

void add_multiple(Number* to, const Number* from, Number factor, int count);
Number dot(const Number* conjugated, const Number* other, int count);

// Gives each row unit energy, and takes the earlier ones out of it. One that adds nothing new becomes zero.
void orthonormalise(Matrix& rows);

// The factors of a Hermitian matrix with no negative eigenvalue, which must be loaded enough to have an inverse.
class Cholesky {
public:
    explicit Cholesky(Matrix hermitian = {});
    Matrix solve(Matrix right) const;

private:
    Matrix upper; // its diagonal holds each pivot's inverse
};

// For a Gram matrix of sums in single precision, whose rows may repeat each other.
Cholesky loaded(Matrix gram);

struct Eigenpairs {
    Reals values;   // greatest first
    Matrix vectors; // a row for each
};
Eigenpairs eigenpairs(Matrix hermitian);

// Eigenvalues under `least` times the greatest count as zero.
Matrix pseudo_inverse(const Matrix& hermitian, double least);

} // namespace isac::radar
