#include "detector.h"

#include <stdexcept>
#include <utility>

namespace isac::radar {
namespace {

constexpr double slow_cells = 0.5;
constexpr double in_step_radians = 0.5; // from a whole number of turns
constexpr double steady_snr = 100;      // an echo this strong does not flicker at the threshold
constexpr int sweep_cpis = 64;          // between searches for weak far echoes, which cost about two CPIs each
constexpr double surely_moving = 1e3;   // SNR times the square of the Doppler in cells
constexpr double strong_snr = 2e3;
constexpr int most_reviews = 6;          // of the chains, in one CPI
constexpr int most_attempts = 16;        // at one CPI, for any reason
constexpr double dominant = 0.1;         // of the received power
constexpr double multipath_share = 0.05; // of an echo, what no one direction explains
constexpr double no_range_cells = 0.15;
constexpr double least_drift_share = 1e-5;

Matrix inverses(Matrix response)
{
    for (Number& value : response.values)
        value = 1. / value;
    return response;
}

} // namespace

Detector::Detector(GridTables tables, SearchSettings given, Matrix transmit_response, bool remove_static)
    : grid(std::move(tables)), chains(grid), settings(std::move(given)),
      sending(grid, "sent", std::move(transmit_response)),
      receiving(grid, "echo", inverses(settings.interference.response))
{
    if (remove_static)
        own.emplace(grid, background.emplace(grid)), sway.emplace(grid);
}

void Detector::forget()
{
    seeds.clear(), noise = 0, searched = 0;
    if (own)
        own->forget();
}

const Outcome& Detector::detect(const Heard& heard)
{
    const Crew::Shift shift(crew);
    for (int attempt = 0;; attempt++) {
        begin(heard);
        if (heard.is_one_of_many && background && is_blinded(*outcome.cpi->clutter)) {
            forget();
            return outcome;
        }
        if (searches_well(heard, attempt < most_reviews) || attempt + 1 == most_attempts)
            break;
    }
    describe(heard);
    return outcome;
}

Floats Detector::take(FrontEnd& side, const Scalar* const* streams, int stride, const Cube& out)
{
    const double scale = side.scale;
    const Floats taken = side.take(streams, stride, out);
    if (side.scale != scale)
        forget();
    return taken;
}

void Detector::begin(const Heard& heard)
{
    outcome.targets.clear(), outcome.clean.reset(), outcome.cpi.reset();
    const Cube sent = background ? background->sent() : grid.cube(grid.antennas);
    const Floats sending_now = take(sending, heard.sent, 0, sent);
    if (takes_third_order())
        sending.take_third_order(heard.sent + grid.antennas, sending_now, background->third_order());
    Cube echo = grid.cube(grid.receive_antennas);
    // A symbol that is missing from either is left out of both, so that it raises no sidelobes.
    Floats both = times(take(receiving, heard.echo, heard.stride, echo), sending_now);
    if (!sum_of(both) && !sum_of(both = sending_now))
        throw std::domain_error("sent is all zero");

    const auto open = [&](std::optional<Steadying> steadying) {
        outcome.cpi =
            std::make_unique<Cpi>(grid, sent, echo, both, background ? &*background : nullptr, std::move(steadying));
    };
    open(own ? own->follow(echo, both, heard.offset) : std::nullopt);
    if (own && !outcome.cpi->steadying)
        if (const Reals dopplers = own->suspects(*outcome.cpi->clutter, echo, outcome.cpi->energy); !dopplers.empty()) {
            take(receiving, heard.echo, heard.stride, echo = grid.cube(echo));
            if (std::optional<Steadying> steadying = own->lock(echo, dopplers))
                open(std::move(steadying));
        }
    const Cpi& cpi = *outcome.cpi;
    outcome.level = (cpi.energy / sum_of(cpi.weights.time) / std::pow(receiving.scale, 2) + 1e-300) *
                    (cpi.steadying ? cpi.steadying->mean_power : 1);
    outcome.still_delay = background ? background->delay : 0;
}

// By self-interference that changes, as at a retune. A strong slow target or a tree makes it drift too, but goes on
// doing so.
bool Detector::is_blinded(const ClutterFilter& clutter)
{
    const double before = drift_share;
    drift_share = std::max(clutter.drift_share, std::isfinite(before) ? before / 2 : 0);
    return clutter.share > dominant && clutter.drift_share > std::max(least_drift_share, 100 * before);
}

// False if the search has taught it something for which the CPI must be done again.
bool Detector::searches_well(const Heard& heard, bool may_review)
{
    Cpi& cpi = *outcome.cpi;
    const Notch notch(grid, cpi.sent, background ? background->rows() : Cube{}, heard.ground);
    if (heard.ground)
        cpi.open(notch);
    outcome.clean = std::make_unique<Clean>(cpi, settings, seeds, noise, searched == 0, notch);
    searched = (searched + 1) % sweep_cpis;
    const Clean& clean = *outcome.clean;
    work.steps += clean.steps();
    for (const Echo* echo : clean.echoes())
        work.makings += echo->makings;
    if (may_review && chains.review(cpi, clean.map->view, clean.echoes(), clean.map->noise)) {
        sending.weigh(chains.transmit_scales), receiving.weigh(chains.receive_scales);
        forget();
        return false;
    }
    if (clean.targets.empty() && seeds.size() > 1 && seeds[1].snr > steady_snr)
        searched = 0; // echoes that all go at once may have slipped out of the map
    noise = clean.map->noise, seeds.clear();
    for (const Echo* echo : strongest_first(clean.targets + clean.far_clutter))
        seeds.push_back({ echo->position, echo->strength / noise, echo->is_bent(least_bent_share, noise) });
    if (own && notices_late_echo() && cpi.steadying) {
        own->forget(); // it was followed as if it were self-interference, which left false echoes
        const auto is_near = [&](const Seed& each) { return each.position.delay <= grid.prefix; };
        seeds.erase(std::remove_if(seeds.begin(), seeds.end(), is_near), seeds.end());
        return false;
    }
    return !own || cpi.clutter->is_coasting || !learns_more(heard);
}

// Tells `own` whether the seeds hold a strong echo from past the prefix. True if that is news.
bool Detector::notices_late_echo()
{
    const bool knew = own->hears_late_echo;
    own->hears_late_echo = std::any_of(seeds.begin(), seeds.end(), [&](const Seed& each) {
        return each.position.delay > grid.prefix && each.snr > (knew ? strong_snr / 10 : strong_snr);
    });
    return own->hears_late_echo && !knew;
}

// The background learns. True if more of the self-interference is followed now, the first time in this CPI.
bool Detector::learns_more(const Heard& heard)
{
    work.lessons++;
    std::vector<std::function<void(const Cube&)>> beside;
    for (const Echo* echo : outcome.clean->echoes())
        if (std::abs(echo->position.delay - outcome.still_delay) < grid.cells.delay)
            beside.push_back([echo](const Cube& cube) { echo->add_to(cube); });
    if (own->learn(*outcome.cpi->clutter, with_slow_echoes(heard.time_s - learnt_s), beside) &&
        heard.time_s != redone_s) {
        redone_s = heard.time_s, seeds.clear();
        return true;
    }
    learnt_s = heard.time_s;
    return false;
}

// Not one that makes whole turns from CPI to CPI: it would add up, where others average out. Nor, at first, one that
// surely moves: with nothing to average it against, it would be learnt whole.
Cube Detector::with_slow_echoes(double since_s) const
{
    const Cpi& cpi = *outcome.cpi;
    Cube cube = cpi.residual;
    for (const Echo* echo : outcome.clean->echoes()) {
        const double doppler = std::abs(wrapped(echo->position.doppler)), cells = doppler / grid.cells.doppler;
        const double advance = doppler * since_s * grid.symbol_rate_hz;
        const bool in_step = advance > pi && std::abs(wrapped(advance)) < in_step_radians;
        const bool is_sure = !background->is_known() && cells * cells * echo->strength > surely_moving * noise;
        if (cells < slow_cells && !(in_step || is_sure || is_far_clutter(cpi, echo->position)))
            echo->add_to(cube = cube.data == cpi.residual.data ? grid.copy(cube) : cube);
    }
    return cube;
}

// It is no target, even where it is not being removed. Phase noise spreads it along its own range.
bool Detector::is_self_interference(const Echo& echo, double offset) const
{
    const auto cells_from = [&](const Echo* each) { return grid.apart(each->position, { 0, 0, offset }); };
    const auto is_coupling = [&](const Echo* each) {
        const Position apart = cells_from(each);
        return apart.doppler < slow_cells && apart.delay < (each->is_bent(multipath_share, noise) ? 1 : no_range_cells);
    };
    const auto is_its_source = [&](const Echo* each) {
        return each == &echo || (echo.strength < residue_beside * each->strength &&
                                 grid.apart(each->position, echo.position).delay < 0.5);
    };
    return !those(those(outcome.clean->targets, is_its_source), is_coupling).empty();
}

void Detector::describe(const Heard& heard)
{
    const PowerMap& map = *outcome.clean->map;
    const bool may_sway = sway && heard.is_one_of_many;
    if (may_sway)
        sway->begin(heard.time_s, background->lessons);
    for (const Echo* echo : outcome.clean->targets) {
        const double size = std::abs(echo->amplitude), snr = echo->strength / map.noise;
        if (is_self_interference(*echo, heard.offset))
            continue;
        if (may_sway && !sway->passes(echo->position, size, snr))
            continue;
        const auto [spatial_frequency, doppler, delay] = echo->refined(map.view, map.noise);
        outcome.targets.push_back({ { grid.direction(spatial_frequency), wrapped(doppler), delay - heard.offset },
                                    snr,
                                    size * sending.scale / receiving.scale,
                                    echo->is_bent(multipath_share, noise),
                                    echo });
    }
}

} // namespace isac::radar
