#include "clean.h"

#include "ghosts.h"

namespace isac::radar {
namespace {

constexpr int steps_per_target = 24; // the bound on a CPI's work: steps of any fit, for each target allowed
constexpr int spare_targets = 4;
constexpr int most_remedies = 12; // tones found and changes of weights
constexpr int most_turns = 8;
constexpr int most_crowds = 2;
constexpr double kept_for_crowds = 0.25; // of the steps
constexpr double surely_an_echo = 200;   // over the noise; interference is looked for before a weaker peak is believed

bool is_part_of(const Grid& grid, const Echo* echo, const Echo* stronger)
{
    const auto [direction, velocity, range] = grid.apart(echo->position, stronger->position);
    const bool beside = std::max(velocity, range) < near_cells && echo->strength < residue_beside * stronger->strength;
    return beside || std::max({ direction, velocity, range }) < 0.75;
}

} // namespace

Clean::Clean(Cpi& cpi, const SearchSettings& settings, const std::vector<Seed>& seeds, double last_noise, bool sweep,
             const Notch& unopened)
    : cpi(cpi), settings(settings), allowed_steps(steps_per_target * (settings.most + spare_targets)),
      interference(cpi, settings.interference), relax(cpi, allowed_steps, last_noise, settings.under_noise),
      tracer(cpi, settings.cfar, sweep)
{
    const int kept = kept_for_crowds * allowed_steps;
    relax.steps_left -= kept;
    relax.begin(seeds);
    search();
    bool has_run_out = relax.steps_left <= 0;
    relax.steps_left += kept;
    for (int crowds = 0; crowds < most_crowds; crowds++, has_run_out = false) {
        if (!((relax.steps_left > 0 && notches_crowd(cpi.notch.value_or(unopened))) || has_run_out))
            break;
        search();
    }
    report();
}

void Clean::search()
{
    truncated &= !frozen.empty();
    while (true) {
        settle();
        map.emplace(cpi, settings.cfar);
        relax.noise = std::min(relax.noise, map->noise);
        const std::optional<Peak> peak = map->strongest_peak(echoes(), interference.has_tones());
        if (peak && cpi.clutter && cpi.clutter->doubt()) {
            relax.withdraw_all(), relax.fit_all();
        } else if (relax.steps_left <= 0 || thresholds.size() >= settings.most) {
            truncated |= peak.has_value();
            return;
        } else if (remedies < most_remedies && finds_interference(peak)) {
            remedies++;
            relax.withdraw_all(), cancel(), relax.fit_all();
        } else if (!(peak && finds_any_path(*peak))) {
            const Lead lead = tracer.trace(*map, peak, echoes());
            if (lead.kind == Lead::station || finds_tail(lead))
                continue;
            if (!(lead.kind == Lead::echo ? add(lead) : finds_plane_waves()))
                return;
        }
    }
}

// False if there is no place for it.
bool Clean::add(const Lead& lead)
{
    const auto is_as_strong = [&](const Echo* each) { return each->strength > lead.peak.power / 2; };
    if (those(relax.echoes, is_as_strong).size() >= settings.most)
        return truncated = true, false;
    // Until a strong echo is subtracted, its own sidelobes hide how strong it is.
    Echo* const found =
        relax.add({ lead.seed.position, lead.seed.snr < surely_an_echo ? 10 * lead.seed.snr : HUGE_VAL });
    thresholds[found] = lead.peak.threshold;
    if (const std::optional<Position> other = tracer.reconsider(*found, map->noise))
        relax.move(found, *other);
    return true;
}

// Cancelling tones, stations or self-interference takes a little of each echo, so all take turns.
void Clean::settle()
{
    relax.settle();
    for (int turn = 0; turn < most_turns; turn++) {
        const bool cancelled = cancel(), followed = cpi.follow();
        if (!(cancelled || followed) || relax.steps_left <= 0)
            return;
        relax.fit_all(), relax.settle();
    }
}

bool Clean::cancel()
{
    const bool changed = interference.cancels() && interference.cancel(cpi.moving_residual());
    return tracer.cancel(relax.noise) || changed;
}

bool Clean::finds_interference(std::optional<Peak> peak)
{
    if (peak && interference.find_tone(map->view, peak->row * cpi.grid.cells.doppler))
        return true;
    // Self-interference that is disturbed for a few symbols makes strong peaks too.
    const bool sure = peak && peak->power > surely_an_echo * map->noise && !cpi.clutter;
    return !sure && interference.find(map->view);
}

// Whether the peak is only what plane waves leave of an echo at its velocity, which is then subtracted whole.
bool Clean::finds_any_path(Peak peak)
{
    const std::optional<Position> source = source_of(cpi, *map, peak, relax.echoes);
    if (!source)
        return false;
    const Echoes parts = in_cell_of(cpi.grid, *source, relax.echoes);
    if (std::any_of(parts.begin(), parts.end(), [](const Echo* each) { return each->is_any_path(); }))
        return false;
    double strength = peak.power;
    for (Echo* part : parts)
        strength += part->strength, part->withdraw(), relax.freeze(part), thresholds.erase(part);
    const double snr = strength / map->noise;
    thresholds[relax.add({ *source, snr < surely_an_echo ? 10 * snr : HUGE_VAL, true })] = peak.threshold;
    return true;
}

// Once its neighbours are out, an echo may fit one direction after all, and is then placed more exactly.
bool Clean::finds_plane_waves()
{
    const Echoes plain = those(relax.echoes, [&](const Echo* each) {
        return each->is_any_path() && !holds(straightened, each) && !each->is_bent(least_bent_share, map->noise);
    });
    for (Echo* echo : plain)
        echo->withdraw(), echo->become_plane_wave(), relax.move(echo, echo->position), straightened.push_back(echo);
    return !plain.empty();
}

// Only once the clutter that can be placed has been.
bool Clean::finds_tail(const Lead& lead)
{
    if (!cpi.clutter || cpi.clutter->is_coasting || (lead.kind == Lead::echo && tracer.is_no_tail(lead)) ||
        !interference.find_tail(map->view))
        return false;
    cpi.clutter->doubt();
    freeze(those(relax.echoes, [&](const Echo* each) { return is_far_clutter(cpi, each->position); }), standing());
    cancel();
    return true;
}

void Clean::freeze(const Echoes& some, const Echoes& stood)
{
    for (Echo* echo : some) {
        relax.freeze(echo), thresholds.erase(echo), frozen.push_back(echo);
        if (holds(stood, echo))
            crowd.push_back(echo);
    }
}

// Whether there was a crowd that masks other targets, or takes up all their places.
bool Clean::notches_crowd(Notch notch)
{
    Reals rows = map->crowd();
    if (rows.empty() && truncated)
        rows = crowd_of_echoes();
    if (rows.empty())
        return false;
    const Echoes stood = standing();
    if (!notch.widen(rows, map->noise))
        return false;
    do { // its sidelobes hid the noise, and so how deep the notch must be
        cpi.open(notch);
        relax.noise = PowerMap(cpi, settings.cfar).noise;
    } while (notch.widen({}, relax.noise));
    freeze(those(relax.echoes, [&](const Echo* each) { return notch.is_in_crowd(each->position); }), stood);
    relax.withdraw_all(), relax.fit_all();
    return true;
}

// As `PowerMap::crowd` gives, if half of all the places go to about one velocity.
Reals Clean::crowd_of_echoes() const
{
    const Grid& grid = cpi.grid;
    Echoes members;
    for (const Echo* one : relax.echoes) {
        const auto is_near = [&](const Echo* each) { return grid.apart(each->position, one->position).doppler < 1.5; };
        if (const Echoes near = those(relax.echoes, is_near); near.size() > members.size())
            members = near;
    }
    if (members.size() < std::max(settings.most / 2., 4.))
        return {};
    Reals rows(grid.symbols);
    for (const Echo* each : members)
        rows[modulo(whole(each->position.doppler / grid.cells.doppler), grid.symbols)] += each->strength;
    return rows;
}

Echoes Clean::standing() const
{
    Echoes kept;
    for (Echo* echo : strongest_first(relax.echoes)) {
        if (cpi.notch && (cpi.notch->is_on_ground(echo->position) || cpi.notch->is_in_crowd(echo->position)))
            continue;
        // Fitting a new one again can show that it was only the error in another.
        const auto passed = thresholds.find(echo);
        const bool stands = passed == thresholds.end() ? map->would_pass(*echo, echoes())
                                                       : echo->strength > std::min(passed->second / 2, 20 * map->noise);
        if (stands && those(kept + crowd, [&](const Echo* other) { return is_part_of(cpi.grid, echo, other); }).empty())
            kept.push_back(echo);
    }
    return kept;
}

// A crowd may keep half of the places against weaker targets outside it.
void Clean::report()
{
    const Echoes stood = standing(), crowded = strongest_first(crowd);
    far_clutter = those(stood + crowded, [&](const Echo* each) { return is_far_clutter(cpi, each->position); });
    const auto is_target = [&](const Echo* each) { return !holds(far_clutter, each); };
    const Echoes kept = those(stood, is_target);
    Echoes members = those(crowded, is_target);
    const size_t most = settings.most;
    truncated |= kept.size() + members.size() > most;
    members.resize(std::min(members.size(), std::max(most - std::min(kept.size(), most), (most + 1) / 2)));
    targets = strongest_first(kept + members);
    targets.resize(std::min(targets.size(), most));
}

} // namespace isac::radar
