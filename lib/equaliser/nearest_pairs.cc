#include "nearest_pairs.h"
#include "body.h"

namespace isac::rx {

void sample_pair(const Scalar* received, int active, int row, const Scalar* pilots, float rate, Scalar* gains,
                 Scalar* offsets)
{
    const Complex half = rotation(rate / 2) * 0.5f;
    for (int v = 0; v < vectors_for(active); v++) {
        const Complex first = load_part(received + size_t(row) * active, v, active) * half;
        const Complex second = times_conjugate(load_part(received + size_t(row + 1) * active, v, active), half);
        store_part(gains, v, active, times_conjugate(first - second, load_part(pilots, v, active)));
        store_part(offsets, v, active, first + second);
    }
}

HeaderByPairs::HeaderByPairs(const ReceiverTables& tables, const Scalar* received, float rate)
    : rows(tables.header_rows.size()), active(tables.active), data(size_t(rows) * active), gains(data.size())
{
    const std::vector<int32_t>& pairs = tables.pair_rows;
    for (int i = 0; i < rows; i++) {
        const int row = tables.header_rows[i];
        const auto lag = [row](int pair_row) { return row - pair_row - 0.5f; };
        const auto is_nearer = [&](int a, int b) { return std::abs(lag(a)) < std::abs(lag(b)); };
        const size_t pair = std::min_element(pairs.begin(), pairs.end(), is_nearer) - pairs.begin();
        Scalar* const to = &data[size_t(i) * active];
        sample_pair(received, active, pairs[pair], &tables.pilots[pair * active], rate, &gains[size_t(i) * active], to);
        const Complex back = rotation(-rate * lag(pairs[pair]));
        for (int v = 0; v < vectors_for(active); v++)
            store_part(to, v, active,
                       load_part(received + size_t(row) * active, v, active) * back - load_part(to, v, active));
    }
}

double HeaderByPairs::weigh(const Scalars& mask, Scalars& cells) const
{
    const auto cell = [&](size_t at) { return exact(data[at]) * std::conj(exact(gains[at])); };
    std::vector<double> reliabilities(rows);
    double contrast = 0, mean = 0;
    for (int row = 0; row < rows; row++) {
        double along = 1e-30, across = 1e-30;
        for (size_t at = size_t(row) * active, end = at + active; at < end; at++) {
            const Exact bit = cell(at) * std::conj(exact(mask[at]));
            along += bit.real() * bit.real() / active, across += bit.imag() * bit.imag() / active;
        }
        reliabilities[row] = std::sqrt(std::max(along - across, across / 10)) / (across + along / 50);
        mean += reliabilities[row] * std::sqrt(along) / rows, contrast += (along - across) / (along + across) / rows;
    }
    cells.resize(data.size());
    for (size_t at = 0; at < cells.size(); at++)
        cells[at] = scalar(cell(at) * (reliabilities[at / active] / mean));
    return contrast;
}

double HeaderByPairs::noise(const Scalars& sent) const
{
    constexpr double least_noise = 1e-8; // of a body at about unit power, which keeps the Wiener filter regular
    std::vector<double> errors(rows);
    for (int row = 0; row < rows; row++) {
        const auto part = [&](const Scalars& cells, int v) {
            return load_part(&cells[size_t(row) * active], v, active);
        };
        Real sum = {};
        for (int v = 0; v < vectors_for(active); v++)
            sum += power(part(data, v) - part(gains, v) * part(sent, v));
        errors[row] = lane_sum(sum) / active;
    }
    double total = 0, count = 0;
    const double limit = outlier * ranked(errors, rows / 3);
    for (const double error : errors)
        if (!(error > limit))
            total += error, count++;
    return total / count / 2 + least_noise; // the pair's own noise is as much again
}

} // namespace isac::rx
