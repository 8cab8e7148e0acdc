#include "effective_sinr.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace isac::rx {
namespace {

constexpr float error_scales[modulation_count] = { 1, 2, 10, 42, 170 }; // errors fall as exp(-SINR / this)
constexpr float most_sinr = 1e9f;

// A float's first bits are a logarithm, in sixteenths of an octave. The bins run from 2⁻⁸ to 2¹⁴.
constexpr int shift = 19, first_bin = (127 - 8) * 16, bins = 22 * 16 + 1;

int bin_of(float sinr)
{
    int32_t bits;
    std::memcpy(&bits, &sinr, sizeof bits);
    return sinr > 0 ? std::clamp((bits >> shift) - first_bin, 0, bins - 1) : 0;
}

double sinr_of(int bin) { return std::ldexp(1 + (bin % 16 + 0.5) / 16, bin / 16 - 8); }

// What a received cell leaves unknown of each of its bits.
double equivocation(int modulation, double sinr)
{
    const int bits = std::max(modulation, 1), levels = 1 << bits;
    const double energy = (levels * levels - 1) / 3. * (modulation ? 2 : 1), gap = 2 * std::sqrt(2 * sinr / energy);
    double total = 0, chances = 0;
    for (double noise = -5; noise <= 5; noise += 0.25) {
        double likelihoods[31]; // by the steps from the level supposed to the level sent
        for (int steps = 1 - levels; steps < levels; steps++)
            likelihoods[15 + steps] = std::exp(-0.5 * (steps * gap + noise) * (steps * gap + noise));
        for (int sent = 0; sent < levels; sent++)
            for (int bit = 0; bit < bits; bit++) {
                double sums[2] = {}; // of the levels whose Gray code agrees in that bit, and of the rest
                for (int other = 0; other < levels; other++)
                    sums[(sent ^ sent >> 1 ^ other ^ other >> 1) >> bit & 1] += likelihoods[15 + sent - other];
                total += likelihoods[15] * std::log2(1 + sums[1] / sums[0]), chances += likelihoods[15];
            }
    }
    return total / chances + 1e-6 / sinr; // so that it falls strictly
}

using Curves = std::array<std::array<double, bins>, modulation_count>;

const Curves& equivocations()
{
    static const Curves curves = [] {
        Curves made;
        for (int modulation = 0; modulation < modulation_count; modulation++) {
            auto& curve = made[modulation];
            for (int bin = 0; bin < bins; bin += 4) // the rest lie between, on a logarithmic scale
                curve[bin] = equivocation(modulation, sinr_of(bin));
            for (int bin = 0; bin < bins; bin++)
                if (const int low = bin / 4 * 4; low < bin) {
                    const double share =
                        std::log(sinr_of(bin) / sinr_of(low)) / std::log(sinr_of(low + 4) / sinr_of(low));
                    curve[bin] = curve[low] * std::pow(curve[low + 4] / curve[low], share);
                }
        }
        return made;
    }();
    return curves;
}

} // namespace

EffectiveSinrs sinrs_by_errors(const std::vector<float>& sinrs)
{
    const auto sane = [](float sinr) { return sinr > 0 ? std::min(sinr, most_sinr) : 0; };
    float least = most_sinr; // taken out first, so that the exponentials cannot all underflow
    for (const float sinr : sinrs)
        least = std::min(least, sane(sinr));
    EffectiveSinrs found;
    for (int modulation = 0; modulation < modulation_count; modulation++) {
        const float scale = error_scales[modulation];
        double errors = 0;
        for (const float sinr : sinrs)
            if (const float exponent = (least - sane(sinr)) / scale; exponent > -30) // the least adds 1
                errors += std::exp(exponent);
        found[modulation] = 10 * std::log10(std::max(least - scale * std::log(errors / sinrs.size()), 1e-9));
    }
    return found;
}

EffectiveSinrs sinrs_by_information(const std::vector<float>& sinrs, int active, const std::vector<float>& row_weights)
{
    const size_t stride = int(sinrs.size()) > active ? active : 0,
                 rows = stride ? sinrs.size() / active : row_weights.size();
    std::array<int, bins> counts = {};
    for (size_t row = 0; row < rows; row++) {
        const float weight = row_weights[std::min(row, row_weights.size() - 1)];
        for (int n = 0; n < active; n++)
            counts[bin_of(sinrs[row * stride + n] * weight)]++;
    }
    EffectiveSinrs found;
    for (int modulation = 0; modulation < modulation_count; modulation++) {
        const auto& curve = equivocations()[modulation];
        double mean = 0;
        for (int bin = 0; bin < bins; bin++)
            mean += curve[bin] * counts[bin];
        mean /= rows * active;
        const int above = std::lower_bound(curve.begin() + 1, curve.end() - 1, mean, std::greater()) - curve.begin();
        const double share = std::clamp((curve[above - 1] - mean) / (curve[above - 1] - curve[above]), 0., 1.);
        found[modulation] = 10 * ((1 - share) * std::log10(sinr_of(above - 1)) + share * std::log10(sinr_of(above)));
    }
    return found;
}

} // namespace isac::rx
