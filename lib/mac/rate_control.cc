#include "rate_control.h"

#include <algorithm>

namespace isac::mac {
namespace {

constexpr int64_t forget_frames = 256, for_ever = int64_t(1) << 62;
constexpr double smoothing = 1. / 8;
constexpr double cliff_db = 0.12; // the odds that a frame survives rise by e in this much SINR
constexpr double margin_step_db = 0.25;
constexpr int64_t most_steps = 8;         // that one of a run of losses adds to the margin
constexpr double careful_margin_db = 0.5; // without retransmission
constexpr double moving_margin_db = -0.6; // a moving user's SINR reads low: frames survive this far under it
constexpr double blame_db = 1.0;
constexpr double ample_db = 0.5; // over the margin: a frame that is lost with this to spare was hit by a burst
constexpr double burst_smoothing = 1. / 16;
constexpr double recovery = 1. / 512; // of hope, for each report, in what failed and has not been tried since
constexpr int burst_modulation = 3;   // 64-QAM, whose SINR measures what bursts take

// Segments are tried when bursts take this share of frames, or this much SINR. A moving user needs the interleaving
// that they forgo, and so the second pair.
constexpr std::pair<double, double> bursty{ 1. / 16, 1.0 }, bursty_while_moving{ 0.5, 4.0 };

double chance_with(double spare_db) { return 0.5 + 0.5 * std::tanh(spare_db / (2 * cliff_db)); }

// A user's answer before its first header. It only shows that there is a way back.
bool is_nothing_heard(std::string_view ack)
{
    return ack.size() == 246 && ack[0] == 2 && ack.find_first_not_of('\0', 1) == ack.npos;
}

} // namespace

// A lost frame costs a delay with retransmission, and packets without.
RateControl::RateControl(std::shared_ptr<SendBuffer> buffer, bool retransmit, LadderSource ladders,
                         ChoiceSource choices)
    : buffer(std::move(buffer)), retransmit(retransmit), ladders(std::move(ladders)), choices(std::move(choices)),
      loss_cost(retransmit ? 0.5 : 200), loss_goal(retransmit ? 0.02 : 0.002)
{
    restart();
}

void RateControl::take_feedback(std::string_view block_ack)
{
    if (block_ack.empty())
        return;
    buffer->has_way_back = true;
    if (is_nothing_heard(block_ack))
        return;
    const Verdict verdict = buffer->acknowledge(block_ack);
    if (verdict.choice >= 0) {
        learn(verdict);
        tell_buffer();
    }
    sinr_db = verdict.sinr_db[best->modulation];
}

void RateControl::restart()
{
    arrange(std::nullopt);
    tell_buffer();
}

int RateControl::current() const { return (buffer->counts().frame > last_frame ? whole[0] : best)->id; }

void RateControl::learn(const Verdict& verdict)
{
    if (verdict.now > last_frame)
        forget();
    if (verdict.pilot_density != density)
        arrange(verdict.pilot_density);
    const double weight = last_frame == for_ever ? 1 : smoothing;
    // The SINR with other pilots serves as a guess, until there is a report with these.
    if (Bet& judged = bets.at(verdict.choice); judged.pilot_density == best->pilot_density) {
        // Only this frame's SINR is known. Those before it may have met a jump that no MCS would survive.
        judged.segments > 1 ? judge_segments(judged, verdict) : judge(judged, verdict);
        last_frame = verdict.now + forget_frames;
    }
    const double taken_db = verdict.clear_sinr_db[burst_modulation] - verdict.sinr_db[burst_modulation];
    burst_db += burst_smoothing * (taken_db - burst_db);
    bet_again(verdict, weight);
}

// Moves each chance by that weight of what the report makes it, and takes the best.
void RateControl::bet_again(const Verdict& verdict, double weight)
{
    const double spared = retransmit ? std::max(1 - (1 + loss_cost) * hit_rate, 0.01) : 1;
    const auto [most_hit_rate, most_burst_db] = density > 0 ? bursty_while_moving : bursty;
    const bool is_bursty = hit_rate > most_hit_rate || burst_db > most_burst_db;
    const auto move_chance = [&](Bet& bet, const auto& sinrs_db) {
        return bet.chance += weight * (chance_with(sinrs_db[bet.modulation] - bet.needed_db - margin_db) - bet.chance);
    };
    best = is_bursty && !segmented.empty() ? segmented[0] : whole[0];
    double most = 0;
    for (Bet* const bet : whole) {
        const double chance = move_chance(*bet, verdict.sinr_db);
        if (const double goodput = bet->data_bytes * spared * (chance - loss_cost * (1 - chance)); goodput > most)
            best = bet, most = goodput;
    }
    for (Bet* const bet : segmented) {
        const double chance = move_chance(*bet, verdict.clear_sinr_db);
        bet->share += recovery * (1 - bet->share);
        if (const double goodput = bet->data_bytes * bet->share * chance; is_bursty && goodput > most)
            best = bet, most = goodput;
    }
}

void RateControl::judge(const Bet& bet, const Verdict& verdict)
{
    const double spare_db = verdict.sinr_db[bet.modulation] - bet.needed_db - margin_db;
    const bool is_sturdiest = bet.modulation == whole[0]->modulation && bet.needed_db == whole[0]->needed_db;
    if (!verdict.missed || spare_db > ample_db || is_sturdiest)
        hit_rate += burst_smoothing * (verdict.missed - hit_rate);
    if (!verdict.missed) {
        run = std::max<int64_t>(run, 0) + 1;
        // A run far longer than the goal allows for shows that the margin's cause has gone.
        wear(loss_goal * std::max(1., run * loss_goal / 2));
    } else if (spare_db > -blame_db && !is_sturdiest) { // one far short of the margin says nothing new
        run = std::min<int64_t>(run, 0) - 1;
        // A slow fade takes every frame in flight. Only a run that the reports hide calls for haste.
        double steps = spare_db > 0 ? std::min(-run, most_steps) : 1;
        if (retransmit) // a loss counts as far as its own SINR promised success
            steps *= chance_with(spare_db + margin_db - least_margin_db);
        margin_db += margin_step_db * steps;
    }
}

void RateControl::judge_segments(Bet& bet, const Verdict& verdict)
{
    const double share = std::min(double(verdict.arrived_segments) / bet.segments, 1.);
    if (verdict.clear_sinr_db[bet.modulation] - bet.needed_db > -blame_db)
        bet.share += std::max(1. / (++bet.trials + 2), burst_smoothing) * (share - bet.share);
    hit_rate *= 1 - (share == 1 ? burst_smoothing : recovery);
    wear(0 < share && share < 1 ? 1 : loss_goal); // it was bursts, then, that raised the margin
}

void RateControl::wear(double steps) { margin_db = std::max(margin_db - margin_step_db * steps, least_margin_db); }

// Begins again with the pilots that the user asks for.
void RateControl::arrange(std::optional<int> asked)
{
    const Ladder ladder = ladders(asked);
    const auto place = [&](const std::vector<Offer>& offers) {
        std::vector<Bet*> placed;
        for (const Offer& offer : offers)
            placed.push_back(&(bets[offer.id] = { offer }));
        return placed;
    };
    whole = place(ladder.whole), segmented = place(ladder.segmented);
    least_margin_db = !retransmit ? careful_margin_db : asked > 0 ? moving_margin_db : 0;
    density = asked, margin_db = least_margin_db, run = 0, hit_rate = burst_db = 0;
    forget();
}

void RateControl::forget() { best = whole[0], last_frame = for_ever; }

void RateControl::tell_buffer()
{
    const auto choice_of = [&](const Bet* bet) {
        std::shared_ptr<Choice>& choice = made[bet->id];
        return choice ? choice : choice = choices(bet->id);
    };
    buffer->choose(choice_of(best), choice_of(whole[0]), last_frame);
}

} // namespace isac::mac
