// Sums and ranks of a few numbers.
#pragma once

#include "cubes.h"

#include <algorithm>
#include <numeric>

namespace isac::radar {

template <class Values>
double sum_of(const Values& values)
{
    return std::accumulate(values.begin(), values.end(), 0.);
}

template <class Values>
double energy_of(const Values& values)
{
    return std::inner_product(values.begin(), values.end(), values.begin(), 0.);
}

template <class Values>
double least_of(const Values& values)
{
    return *std::min_element(values.begin(), values.end());
}

// Its index; the first, of equals.
template <class Values>
int greatest(const Values& values)
{
    return std::max_element(values.begin(), values.end()) - values.begin();
}

template <class Values>
double most_of(const Values& values)
{
    return values[greatest(values)];
}

// What would be at that index if they were in rising order.
template <class Values>
double ranked(Values values, size_t index)
{
    std::nth_element(values.begin(), values.begin() + index, values.end());
    return values[index];
}

template <class Values>
double median_of(const Values& values)
{
    return (ranked(values, values.size() / 2) + ranked(values, (values.size() - 1) / 2)) / 2;
}

template <class Values, class Factors>
Values times(Values values, const Factors& factors)
{
    for (size_t i = 0; i < values.size(); i++)
        values[i] *= factors[i];
    return values;
}

// In each symbol, over all of the rows.
inline Reals summed_powers(const Cube& cube)
{
    Reals sums(cube.symbols);
    for (const Scalar* row = cube.data; row < cube.data + cube.cells(); row += cube.symbols)
        for (int i = 0; i < cube.symbols; i++)
            sums[i] += norm(exact(row[i]));
    return sums;
}

// Where a parabola through three evenly spaced values peaks, from the middle one.
inline double vertex(double before, double at, double after)
{
    return std::clamp(.5 * (after - before) / (std::abs(2 * at - before - after) + 1e-30), -.5, .5);
}

} // namespace isac::radar
