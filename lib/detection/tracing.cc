#include "tracing.h"

#include "origin.h"
#include "radar/products.h"
#include "unfolding.h"

namespace isac::radar {
namespace {

// A map of n delays at once has n times the noise. In that, an echo must still win over the ridge that it makes in a
// short CPI's own map.
constexpr double late_favour = 2;
// Of the threshold. Noise reaches the first in one CPI of a hundred.
constexpr double faint_share = 0.88, faint_in_sweep = 0.65;
constexpr int trial_steps = 3;
constexpr double surely_past = 200;
constexpr double clutter_snr = 30;
constexpr double most_residue = 0.1;         // of an echo
constexpr double most_clutter_residue = 200; // over the noise, but for what is still
constexpr double settled = 0.1;              // of the noise in a cell of the map

// What was sent from `first` to `last` symbols earlier, each as if it went on until now, at the power of one. An echo
// has its peak at its delay, less whole FFTs, however it is shared between those symbols.
Cube summed(const Cpi& cpi, int first, int last)
{
    const Grid& grid = cpi.grid;
    const Cube total = grid.cube(cpi.sent);
    total.fill({});
    for (int shift = first; shift <= last && shift < grid.symbols; shift++) {
        const Series onward = grid.delayed(-(shift * grid.period % grid.fft_size));
        for (int row = 0; row < grid.antennas * grid.active; row++) {
            const Scalar factor = single(onward[row % grid.active] / sqrt(last - first + 1));
            Scalar* const to = total.row(0, row) + shift;
            mix_row(&factor, 1, 1, grid.symbols - shift, 0, cpi.sent.row(0, row), to, to);
        }
    }
    return total;
}

// (symbols, active), with each cell times the square roots of its weights.
Matrix tapered(const Cube& plane, const Weights& weights)
{
    Matrix rows(plane.symbols, plane.subcarriers);
    for (int symbol = 0; symbol < plane.symbols; symbol++)
        for (int k = 0; k < plane.subcarriers; k++)
            rows[symbol][k] = exact(plane.row(0, k)[symbol]) * sqrt(double(weights.time[symbol]) * weights.band[k]);
    return rows;
}

} // namespace

bool Tracer::cancel(double noise) { return stations.any() && stations.cancel(cpi.moving_residual()) > settled * noise; }

Lead Tracer::trace(const PowerMap& powers, std::optional<Peak> peak, const Echoes& echoes)
{
    if (has_clutter_to_place && (peak || sweep)) {
        const std::optional<Placed> found = clutter_at_the_prefix_end(cpi, powers.view, powers.noise);
        if (const double least = clutter_snr * powers.noise; found && found->strength > least)
            return { Lead::echo, { found->position }, { 0, 0, found->strength, least } };
        has_clutter_to_place = false;
    }
    if (const Lead late = grid.rotates ? late_lead(powers, peak, echoes) : Lead(); late.kind)
        return late;
    if (peak)
        return identify(powers, *peak, false, echoes);
    const Lead lead = faint(powers, faint_share, false, echoes);
    return lead.kind || !straddling ? lead : faint(*straddling, faint_in_sweep, true, echoes);
}

bool Tracer::is_no_tail(const Lead& lead) const
{
    return has_clutter_to_place ||
           (lead.seed.position.delay > grid.prefix + grid.fade / 2. && lead.seed.snr > surely_past);
}

Echo Tracer::tried(Seed seed, double noise) const
{
    Echo trial(cpi, seed);
    trial.fit(noise, trial_steps);
    trial.withdraw();
    return trial;
}

std::optional<Position> Tracer::reconsider(Echo& echo, double noise) const
{
    Position other = echo.position;
    const bool is_early = other.delay < grid.prefix / 4.;
    if (!(is_early || other.delay >= grid.fft_size) || is_far_clutter(cpi, other))
        return {};
    other.delay += is_early ? grid.fft_size : -grid.fft_size;
    echo.withdraw();
    const Echo trial = tried({ other, echo.strength / noise }, noise);
    return trial.energy > echo.energy ? trial.position : echo.position;
}

// A far echo shows in a map with only part of its strength. A fit says whether the whole passes.
Lead Tracer::faint(const PowerMap& powers, double share, bool is_late, const Echoes& echoes)
{
    const std::optional<Peak> peak = powers.faint_peak(echoes, share);
    if (!peak)
        return {};
    const Seed seed{ unfold(cpi, powers.view, powers.position_of(*peak), is_late), 4 * peak->power / powers.noise };
    if (seed.position.delay <= grid.prefix)
        return {};
    const Echo trial = tried(seed, powers.noise);
    if (!(trial.strength > peak->threshold))
        return {};
    return verified({ Lead::echo, { trial.position, seed.snr }, *peak }, powers, echoes);
}

Lead Tracer::late_lead(const PowerMap& powers, std::optional<Peak> peak, const Echoes& echoes)
{
    const double least = peak ? peak->power / late_favour : 0;
    if (!(peak || sweep || late_bound < HUGE_VAL))
        return {};
    if (late_bound > least) {
        straddling.reset();
        late_sent = late_sent ? late_sent : summed(cpi, 1, reach_symbols);
        const PowerMap late(cpi, cfar, late_sent, powers.view);
        const std::optional<Peak> found = late.strongest_peak(echoes, true);
        if ((late_bound = found ? found->power : 0) > least)
            return identify(late, *found, true, echoes);
    }
    if (!sweep || peak)
        return {};
    straddling_sent = straddling_sent ? straddling_sent : summed(cpi, 0, 1);
    const std::optional<Peak> found =
        straddling.emplace(cpi, cfar, straddling_sent, powers.view).strongest_peak(echoes, true);
    return found ? identify(*straddling, *found, true, echoes) : Lead();
}

Lead Tracer::identify(const PowerMap& powers, Peak peak, bool is_late, const Echoes& echoes)
{
    Position position = powers.position_of(peak);
    if (is_late && cpi.clutter && !peak.row)
        return { Lead::echo, { unfold_clutter(cpi, powers.view, position) }, peak };
    position = unfold(cpi, powers.view, position, is_late);
    return verified({ Lead::echo, { position, peak.power / powers.noise }, peak }, powers, echoes);
}

// The lead, unless it is only the reference as another station sends it, or as an echo from out of reach returns it.
Lead Tracer::verified(Lead lead, const PowerMap& powers, const Echoes& echoes)
{
    const Position position = lead.seed.position;
    const int shift = std::max(whole((position.delay - grid.prefix / 2.) / grid.period), 0); // fills most of the window
    if (shift >= grid.symbols)
        return lead;
    const Cube beam = cpi.sent_toward(position.spatial_frequency), shifted = grid.later(beam, shift);
    const Cube heard = cpi.heard_from(position.spatial_frequency, powers.view);
    const Series undelayed = grid.delayed(shift * grid.period - position.delay);
    const Match match(shifted, turned(grid, heard, times(undelayed, cpi.weights.band), Series(grid.symbols, 1)));
    Series slow_time(grid.symbols);
    std::transform(match.products.begin(), match.products.end(), slow_time.begin(), exact);
    const auto station = [&](StationLine line) { return stations.add(beam, line) ? Lead{ Lead::station } : lead; };

    if (const auto line =
            grid.rotates ? stations.stronger_line(beam, slow_time, shift, position.doppler) : std::nullopt)
        return line->shift ? station(*line) : Lead(); // else it is the ridge of what the map itself shows
    if (may_be_residue(lead, echoes))
        return lead;
    const double doppler = strongest_tone(times(slow_time, cpi.weights.time), position.doppler).doppler;
    const Cube still = turned(grid, heard, undelayed, grid.turning(-doppler));
    const bool is_foreign = origin_of(tapered(shifted, cpi.weights), tapered(still, cpi.weights)) == Origin::foreign;
    return is_foreign ? station({ shift, doppler }) : lead;
}

// What is left of an echo, or of the background, need not hold our data.
bool Tracer::may_be_residue(const Lead& lead, const Echoes& echoes) const
{
    const auto cells_from = [&](double doppler) {
        return std::abs(wrapped(doppler - lead.seed.position.doppler)) / grid.cells.doppler;
    };
    const auto may_leave_it = [&](const Echo* each) {
        return cells_from(each->position.doppler) < near_cells && lead.peak.power < most_residue * each->strength;
    };
    const double beside_clutter = lead.seed.snr < most_clutter_residue ? near_cells : 0.5;
    return (cpi.clutter && cells_from(0) < beside_clutter) || std::any_of(echoes.begin(), echoes.end(), may_leave_it);
}

} // namespace isac::radar
