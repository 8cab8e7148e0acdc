// The twin of sidecar/prediction/autoregression.py, which says what it gives.
#include "base/kernel.h"

#include <algorithm>

namespace isac {
namespace {

constexpr int most_order = 16;

ISAC_JOB(Autoregression,
    int32_t order, steps;
    double loading;
    const Number* const* newest; // (order + 1, order + 1 or more)
    const Number* const* oldest; // likewise
    Number* combination;         // (2, order)
);

void fit(const Autoregression& job, Number* weights)
{
    const int order = job.order;
    const auto forward = [&](int row, int column) {
        const int nearer = std::min(row, column), lag = std::abs(row - column);
        const Number sum = job.newest[nearer][lag] - job.oldest[order - nearer][lag];
        return row > column ? conj(sum) : sum;
    };
    const auto product = [&](int row, int column) { return forward(row, column) + conj(forward(order - row, order - column)); };
    Number rows[most_order][most_order + 1];
    for (int i = 0; i < order; i++) {
        for (int k = i; k < order; k++)
            rows[i][k] = product(i + 1, k + 1);
        rows[i][i] += job.loading * product(0, 0).real();
        rows[i][order] = product(i + 1, 0);
    }
    // Hermitian and positive definite, so the upper half is enough, and no rows need to change places.
    for (int pivot = 0; pivot < order; pivot++)
        for (int i = pivot + 1; i < order; i++) {
            const Number factor = conj(rows[pivot][i]) / rows[pivot][pivot].real();
            for (int k = i; k <= order; k++)
                rows[i][k] -= factor * rows[pivot][k];
        }
    for (int i = order - 1; i >= 0; i--) {
        Number rest = rows[i][order];
        for (int k = i + 1; k < order; k++)
            rest -= rows[i][k] * weights[k];
        weights[i] = rest / rows[i][i].real();
    }
}

int fit_autoregression(const Autoregression& job)
{
    Number weights[most_order];
    fit(job, weights);
    Number *const farther = job.combination, *const nearer = farther + job.order;
    std::fill_n(farther, job.order, 0);
    farther[0] = 1;
    for (int step = 0; step <= job.steps; step++) {
        std::copy_n(farther, job.order, nearer);
        for (int k = 0; k < job.order; k++)
            farther[k] = nearer[0] * weights[k] + (k + 1 < job.order ? nearer[k + 1] : 0);
    }
    return 0;
}

} // namespace

ISAC_EXPORT(fit_autoregression, Autoregression)

} // namespace isac
