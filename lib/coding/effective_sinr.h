// The flat SINR, in dB, at which each modulation would fare as it does on cells of uneven SINR.
#pragma once

#include <array>
#include <vector>

namespace isac::rx {

constexpr int modulation_count = 5; // BPSK to 256-QAM
using EffectiveSinrs = std::array<double, modulation_count>;

// Both take power ratios, of which NaN counts as zero.

// By the errors that the cells would make (EESM), which suits a weak code or none.
EffectiveSinrs sinrs_by_errors(const std::vector<float>& sinrs);

// By the mutual information of their bits (MIESM), which is what a strong code sees. The other would overrate a
// dense constellation's faded cells. Each of `row_weights` scales one row of `sinrs`, or all of it if it is one row.
EffectiveSinrs sinrs_by_information(const std::vector<float>& sinrs, int active, const std::vector<float>& row_weights);

} // namespace isac::rx
