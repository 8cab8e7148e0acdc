// The steps that a radio's automatic gain control makes within a frame.
#pragma once

#include "base/plan.h"
#include "still.h"

namespace isac::rx {

// From (rows, active): the factor for each row that brings every run of rows to one power, or nothing if they have
// one already. Steps are found in the rows' power, since a dense constellation's decisions look right at any gain.
std::vector<float> levelling_gains(const Scalar* received, int rows, int active);

// A step may lie a row or two from where the powers put it, and within a row it mixes the subcarriers. This gives
// the body that `state` last equalised, levelled by `gains`, with each step where decisions fit best.
Scalars mend_steps(const BodyState& state, const DecisionRule& rule, const std::vector<float>& gains);

} // namespace isac::rx
