// Choosing a user's MCS and extension from the SINR that it reports and the frames that it loses.
#pragma once

#include "send_buffer.h"

#include <cmath>
#include <functional>

namespace isac::mac {

// What a choice offers.
struct Offer {
    int id, data_bytes, segments, modulation, pilot_density;
    double needed_db;
};

// The choices with one density of pilots, the sturdiest first. mac/choices.py makes them.
struct Ladder {
    std::vector<Offer> whole, segmented;
};

// Each report gives every MCS's chance of getting a frame through, and the best bet is taken.
//
// Losses that the SINR does not explain raise a margin, which successes wear down again. Under bursts there are two
// ways through. A whole frame needs a code strong enough to fill the gaps. With retransmission, a frame in segments
// can keep the rate of the clear symbols, and lose the segments that are hit.
//
// One thread at a time uses it.
class RateControl {
public:
    using LadderSource = std::function<Ladder(std::optional<int> density)>; // none until the user has asked for one
    using ChoiceSource = std::function<std::shared_ptr<Choice>(int id)>;    // asked once for each

    double sinr_db = NAN; // the newest reported, for the chosen modulation

    RateControl(std::shared_ptr<SendBuffer> buffer, bool retransmit, LadderSource ladders, ChoiceSource choices);

    // Tells the buffer too. Throws std::invalid_argument unless it is a block ACK, or empty.
    void take_feedback(std::string_view block_ack);

    void restart();

    // The id of the choice for the buffer's newest frame.
    int current() const;

private:
    struct Bet : Offer {
        double chance = 0; // that the SINR is enough
        double share = 1;  // of its segments that then arrive; hopeful until tried
        int64_t trials = 0;
    };

    const std::shared_ptr<SendBuffer> buffer;
    const bool retransmit;
    const LadderSource ladders;
    const ChoiceSource choices;
    const double loss_cost, loss_goal;

    std::map<int, Bet> bets; // by id, of every ladder so far: frames of the last may still be in flight
    std::map<int, std::shared_ptr<Choice>> made;
    std::vector<Bet*> whole, segmented;
    Bet* best = nullptr;
    int64_t last_frame = 0; // that `best` serves. Later ones, with no news, take the sturdiest
    std::optional<int> density;
    double margin_db = 0, least_margin_db = 0;
    int64_t run = 0;                   // of successes, or of losses if negative
    double hit_rate = 0, burst_db = 0; // what bursts take: of whole frames, and of the SINR

    void learn(const Verdict& verdict);
    void bet_again(const Verdict& verdict, double weight);
    void judge(const Bet& bet, const Verdict& verdict);
    void judge_segments(Bet& bet, const Verdict& verdict);
    void wear(double steps);
    void arrange(std::optional<int> asked);
    void forget();
    void tell_buffer();
};

} // namespace isac::mac
