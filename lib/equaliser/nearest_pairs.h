// The header by the pair of pilots beside each of its rows alone, which no movement of the channel can spoil.
// `received` is (body symbols, active), and `rate` its mean turn in radians a symbol.
#pragma once

#include "receiver/tables.h"

namespace isac::rx {

// The gain `a` and the offset `b` in the middle of the pair that begins at `row`, and whose first pilots are given.
void sample_pair(const Scalar* received, int active, int row, const Scalar* pilots, float rate, Scalar* gains,
                 Scalar* offsets);

class HeaderByPairs {
public:
    HeaderByPairs(const ReceiverTables& tables, const Scalar* received, float rate);

    // Gives the cells, each times its reliability. A header lies on one axis, by its `mask`, so the other shows each
    // row's noise. Returns the contrast between the axes: 0 for noise, give or take 0.09, and 1 for a clean header.
    double weigh(const Scalars& mask, Scalars& cells) const;

    // In a cell, with interference, given the header as it was sent.
    double noise(const Scalars& sent) const;

private:
    const int rows, active;
    Scalars data, gains; // (rows, active): without the offsets, and the gains
};

} // namespace isac::rx
