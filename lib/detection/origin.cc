#include "origin.h"

#include <algorithm>

namespace isac::radar {
namespace {

constexpr double alike = 1e-3; // of a symbol's energy
constexpr double least_symbols =
    8; // with data; and an eighth of all, since a frame's head differs from its neighbours too
constexpr double sigmas = 4;

std::vector<Reals> unit_sizes(const Matrix& rows)
{
    std::vector<Reals> sizes(rows.rows, Reals(rows.columns));
    for (int row = 0; row < rows.rows; row++) {
        const double scale = 1 / (dot(rows[row], rows[row], rows.columns).real() + 1e-60);
        for (int i = 0; i < rows.columns; i++)
            sizes[row][i] = sqrt(norm(rows[row][i]) * scale);
    }
    return sizes;
}

bool differ(const Reals& one, const Reals& other)
{
    double sum = 0;
    for (size_t i = 0; i < one.size(); i++)
        sum += (one[i] - other[i]) * (one[i] - other[i]);
    return sum > alike;
}

Matrix rows_at(const Matrix& from, const std::vector<int>& rows)
{
    Matrix picked(rows.size(), from.columns);
    for (size_t i = 0; i < rows.size(); i++)
        std::copy_n(from[rows[i]], from.columns, picked[i]);
    return picked;
}

// The reference is what the rows share: one pattern, or two if they straddle symbols.
Matrix without_reference(Matrix sent)
{
    Matrix shared = rows_at(sent, { sent.rows / 3, sent.rows / 2 });
    for (int round = 0; round < 3; round++) {
        Matrix next(2, sent.columns);
        for (int row = 0; row < sent.rows; row++)
            for (int i = 0; i < 2; i++)
                add_multiple(next[i], sent[row], dot(sent[row], shared[i], sent.columns), sent.columns);
        orthonormalise(shared = std::move(next));
    }
    for (int row = 0; row < sent.rows; row++)
        for (int i = 0; i < 2; i++)
            add_multiple(sent[row], shared[i], -dot(shared[i], sent[row], sent.columns), sent.columns);
    return sent;
}

} // namespace

Origin origin_of(const Matrix& all_sent, const Matrix& all_heard, const Matrix& other_frame)
{
    const std::vector<Reals> sizes = unit_sizes(all_sent), others = unit_sizes(other_frame);
    std::vector<int> fresh;
    for (int row = 0, count = sizes.size(); row < count; row++)
        if (differ(sizes[row], sizes[(row + 1) % count]) && differ(sizes[row], sizes[(row + count - 1) % count]) &&
            (others.empty() || differ(sizes[row], others[row])))
            fresh.push_back(row);
    if (fresh.size() < std::max(least_symbols, sizes.size() / 8.))
        return Origin::unknown;

    const Matrix sent = rows_at(all_sent, fresh), data = without_reference(sent);
    Matrix left = rows_at(all_heard, fresh);
    const int cells = sent.values.size();
    const Number fitted = dot(sent[0], left[0], cells) / (sent.overlap(sent) + 1e-300);
    const double wanted = norm(fitted) * data.overlap(data);
    if (!(wanted > 0))
        return Origin::unknown;
    add_multiple(left[0], sent[0], -fitted, cells);
    Number total;
    double squares = 0;
    for (int row = 0; row < sent.rows; row++) {
        const Number error = conj(fitted) * dot(data[row], left[row], sent.columns);
        total += error, squares += norm(error);
    }
    const double found = 1 + total.real() / wanted; // of the data, as a share of what an echo of ours would hold
    const double doubt = sigmas * sqrt(std::max(squares - norm(total) / sent.rows, 0.) / 2) / wanted;
    if (found > std::max(0.7, doubt))
        return Origin::ours;
    return found < std::min(0.3, 1 - doubt) ? Origin::foreign : Origin::unknown;
}

} // namespace isac::radar
