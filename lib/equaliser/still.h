// The equaliser for a channel that is still, or drifts steadily, within a frame. body.h has its model.
#pragma once

#include "acquisition/sounding.h"
#include "frame/decoders.h"

namespace isac::rx {

// A constellation, and what hard decisions on it are worth. receive/decisions.py explains the table.
struct DecisionRule {
    float half_step, top_i, top_q; // each axis's largest level, in half steps
    std::vector<float> table;      // (4, SINRs)
};

enum Kind : uint8_t { data_row, pilot_row, header_row, decoded_row }; // a decoded row's data serves as pilots

// What is known so far of one frame's body. Only `phase_noise` carries over to the next.
struct BodyState {
    const ReceiverTables& tables;
    const bool affine; // whether the offset is fitted
    const int rows, active;
    std::vector<float> frequencies; // (active), about their mean
    std::vector<Kind> kinds;        // (rows)
    Scalars sent;                   // (rows, active), read on known rows only

    const Scalar* received = nullptr;                      // (rows, active)
    float rate = 0, rate_variance = 0, noise_variance = 0; // as the sounding has them

    Scalars model;                  // (4, active): a, b, a', b'
    std::vector<float> weights;     // (active): one over each subcarrier's noise
    std::vector<float> phases;      // (rows)
    std::vector<float> row_weights; // (rows): under 1 for a row that a burst hit
    float slope = 0;
    float phase_noise = 0;    // the usual variance of a step in phase, over recent frames
    float drift_variance = 0; // of a' and b', over the noise
    float sinr = 0;           // of the pilots, as a power ratio
    float error_power = 0;    // the equalised data's mean squared distance from the nearest points
    float unexplained = 0;    // the power in a pilot cell that even a' and b' leave

    BodyState(const ReceiverTables& tables, bool affine);
};

// Fits the pilots of `received`, which must last for the calls that follow. Gives the header's cells, each times
// its reliability, whose mean is 1. False if the body holds no pilots for this user.
bool train(BodyState& state, const Scalar* received, const Sounding& sounding, Scalars& header_cells);

// The header, as it was sent, serves as more pilots.
Equalised equalise(BodyState& state, const Scalars& header_cells, const DecisionRule& rule);

// The rows that a failed decoding still got right serve as pilots too. Nothing if too few are. `cells` is what that
// decoding would have been sent as, and `last` what it was made from.
std::optional<Equalised> equalise_again(BodyState& state, const Equalised& last, const Scalars& cells,
                                        const DecisionRule& rule);

// The same where each row holds cells of every codeword. A cell that is far from its decoding stands for itself.
std::optional<Equalised> equalise_interleaved_again(BodyState& state, const Equalised& last, Scalars cells,
                                                    const DecisionRule& rule);

} // namespace isac::rx
