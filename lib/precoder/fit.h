// The x-update: on each subcarrier, the spectrum that weighs the users' error against staying put.
#pragma once

#include "job.h"

namespace isac::precoder {

// The users' rows are orthogonal, so they can be fitted a few at a time, in place.
// `column` and `data` are one subcarrier of each antenna and user, `pitch` apart.
template <int Users>
ISAC_INLINE inline void fit_users(Complex* column, const Complex* data, float data_scale, const Scalar* rows,
                                  const float* weights, ptrdiff_t antennas, ptrdiff_t pitch)
{
    // Each product has a sum of its own, or the additions would wait for each other.
    Complex by_real[Users] = {}, by_imaginary[Users] = {}, error[Users];
#pragma GCC unroll 2
    for (ptrdiff_t l = 0; l < antennas; l++) {
        ISAC_UNROLL
        for (int u = 0; u < Users; u++) {
            by_real[u] = by_real[u] + column[l * pitch] * rows[u * antennas + l].re;
            by_imaginary[u] = by_imaginary[u] + column[l * pitch] * rows[u * antennas + l].im;
        }
    }
    ISAC_UNROLL
    for (int u = 0; u < Users; u++)
        error[u] = (data[u * pitch] * data_scale - by_real[u] + times_minus_j(by_imaginary[u])) * weights[u];
#pragma GCC unroll 2
    for (ptrdiff_t l = 0; l < antennas; l++) {
        Complex sum = column[l * pitch];
        ISAC_UNROLL
        for (int u = 0; u < Users; u++)
            sum = add_conjugate_product(sum, error[u], rows[u * antennas + l]);
        column[l * pitch] = sum;
    }
}

// `spectra` is (antennas, pitch) and `data` (rank, pitch). `weights` has room for (active, rank).
inline void fit_data(const Job& job, float penalty, Complex* spectra, const Complex* data, float data_scale,
                     float* weights, bool far)
{
    const ptrdiff_t antennas = job.antennas, users = job.rank, active = job.transform->active, pitch = active + 1;
    const float data_weight = job.data_weight;
    for (ptrdiff_t i = 0; i < active * users; i++)
        weights[i] = data_weight / (data_weight * job.strengths[i] + penalty);
    const Scalar* rows = job.rows;
    for (ptrdiff_t n = 0; n < active; n++) {
        if (far && n + 2 < active)
            for (ptrdiff_t l = 0; l < antennas; l++)
                prefetch(spectra + l * pitch + n + 2, sizeof(Complex));
        ptrdiff_t user = 0;
        for (; user + 2 <= users; user += 2, rows += 2 * antennas, weights += 2)
            fit_users<2>(spectra + n, data + user * pitch + n, data_scale, rows, weights, antennas, pitch);
        if (user < users) {
            fit_users<1>(spectra + n, data + user * pitch + n, data_scale, rows, weights, antennas, pitch);
            rows += antennas, weights++;
        }
    }
}

} // namespace isac::precoder
