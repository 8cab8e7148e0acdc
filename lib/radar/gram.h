// The Gram matrix of an echo's atoms.
#pragma once

#include "algebra.h"
#include "cube.h"

namespace isac::radar {

// The atoms' weighted products with each other. Along a row, the slope by delay is the echo times a constant.
template <int Planes>
class Gram {
    static constexpr int atoms = Planes + 2, distinct = Planes + 1;

public:
    struct Row {
        Complex sums[distinct][distinct] = {}; // from the diagonal on

        ISAC_INLINE void add(const Complex (&planes)[Planes], Real places, Real weights)
        {
            const Complex values[] = { planes[0], planes[1], planes[0] * places, planes[Planes - 1] };
            ISAC_UNROLL
            for (int a = 0; a < distinct; a++) {
                const Complex weighted = values[a] * weights;
                sums[a][a].re = sums[a][a].re + weighted.re * values[a].re + weighted.im * values[a].im;
                ISAC_UNROLL
                for (int b = a + 1; b < distinct; b++)
                    sums[a][b] = add_conjugate_product(sums[a][b], values[b], weighted);
            }
        }
    };

    ISAC_INLINE void add(const Row& row, float radians, float weight)
    {
        constexpr int source[] = { 0, 1, 2, 0, 3 };
        ISAC_UNROLL
        for (int a = 0; a < atoms; a++) {
            ISAC_UNROLL
            for (int b = a; b < atoms; b++) {
                const int left = source[a], right = source[b];
                const Complex sum = left <= right ? row.sums[left][right] : conjugate(row.sums[right][left]);
                totals[a][b] = totals[a][b] + sum * (weight * (a == 3 ? radians : 1) * (b == 3 ? radians : 1));
            }
        }
    }

    void write(Number* out) const
    {
        for (int a = 0; a < atoms; a++)
            for (int b = a; b < atoms; b++) {
                const Scalar sum = lane_sum(totals[a][b]);
                out[b * atoms + a] = conj(out[a * atoms + b] = { sum.re, sum.im });
            }
    }

private:
    Complex totals[atoms][atoms] = {};
};

} // namespace isac::radar
