// The equaliser for a channel that fades within a frame: a Wiener filter over time and delay.
//
// Each pair of pilots is a sample of the gain `a` and the offset `b` on every subcarrier. The filter is designed
// anew for each frame, from the spectra that those samples show, so it needs no speed or delay spread.
#pragma once

#include "doppler.h"
#include "still.h"

namespace isac::rx {

struct FadedData {
    Equalised data;
    float sinr;        // the mean, as a power ratio
    float error_power; // the mean squared distance from the nearest points
    Spill spill;       // over the noise
};

// `a` and `b` on a row are each the sum, over the pairs, of its correlation with that pair times the pair's weights.
struct WienerFilter {
    std::array<std::vector<Scalar>, 2> correlations; // as `DopplerGrid` gives them
    std::array<Scalars, 2> weights;                  // (pairs, active)
};

class CosineTransform;

// For one user's pilots at one density.
class WienerEqualiser {
public:
    WienerEqualiser(const ReceiverTables& tables, int density);
    ~WienerEqualiser();

    // From (body symbols, active), its mean turn in radians a symbol, and the noise in a cell.
    FadedData equalise(const Scalar* received, float rate, double noise, const DecisionRule& rule);

private:
    Matrix to_delays(const Scalars& gains);
    Scalars from_delays(const Matrix& delays);
    FadedData interpolate(const Scalar* received, const WienerFilter& filter, float noise,
                          const DecisionRule& rule) const;

    const ReceiverTables& tables;
    const DopplerGrid grid;
    std::vector<const Scalar*> pilots; // the first of each pair, in order of time
    std::vector<int32_t> payload_rows;
    const std::unique_ptr<CosineTransform> cosine;
};

} // namespace isac::rx
