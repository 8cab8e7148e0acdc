#include "sway.h"

namespace isac::radar {
namespace {

constexpr double sway_mps = 2.5, sway_cells = 0.6;
constexpr double artefact_cells = 1.5; // where something sways, fits that try to follow it reach this far
constexpr double same_place_cells = 0.7;
constexpr double memory_s = 5;
// Radians that an echo must turn through one way:
constexpr double steady_travel = 2;   // with its speed and strength unchanged
constexpr double any_travel = 8 * pi; // otherwise
constexpr double sway_m = 0.3;        // and it must get this far, where something has gone to and fro
constexpr double unchanged = 0.25;
constexpr int young_cpis = 8;
constexpr double one_way = 0.15; // the most travel backward, of that forward

} // namespace

SwayFilter::SwayFilter(const Grid& grid)
    : grid(grid), slowest(std::max(pi * sway_mps / grid.max_velocity_mps, sway_cells * grid.cells.doppler)),
      far(std::max(any_travel, 4 * pi * sway_m / grid.wavelength_m))
{
}

void SwayFilter::begin(double time_s, int background_cpis)
{
    is_background_young = background_cpis < young_cpis;
    since_s = std::abs(time_s - now_s), now_s = time_s;
    const auto is_old = [&](const Place& place) { return !(std::abs(now_s - place.time_s) < memory_s); };
    places.erase(std::remove_if(places.begin(), places.end(), is_old), places.end());
}

bool SwayFilter::passes(Position position, double size, double snr)
{
    const double doppler = wrapped(position.doppler);
    if (std::abs(doppler) > std::max(slowest, artefact_cells * grid.cells.doppler))
        return true;
    Place* place = nullptr;
    double nearest = HUGE_VAL;
    bool is_beside_sway = false;
    for (Place& each : places) {
        const auto [direction, velocity, range] = grid.apart(position, each.position);
        if (!(std::max(direction, range) < same_place_cells))
            continue;
        is_beside_sway |= each.sways();
        if (each.time_s != now_s && direction + velocity + range < nearest)
            place = &each, nearest = direction + velocity + range;
    }
    if (std::abs(doppler) > slowest && !is_beside_sway)
        return true;
    if (!place) {
        places.push_back({ position, now_s, doppler, size });
        return false;
    }
    advance(*place, doppler, size, 3 / sqrt(snr));
    place->position = position, place->time_s = now_s;

    const double most = doppler > 0 ? place->forward : place->backward;
    const double least = doppler > 0 ? place->backward : place->forward;
    const bool has_proved = place->steady > steady_travel || most > any_travel || place->is_moving;
    return place->is_moving = least < one_way * most && (place->sways() ? most > far : has_proved);
}

// `error` is what noise may do to the echo's size, relative to it, and to its Doppler in cells.
void SwayFilter::advance(Place& place, double doppler, double size, double error) const
{
    const double travel = doppler * std::min(since_s, 0.1) * grid.symbol_rate_hz,
                 doubt = error * grid.cells.doppler / 4;
    const bool same_speed = std::abs(doppler - place.doppler) < unchanged * std::abs(doppler) + doubt;
    // A young background holds much of a slow echo. Only the slope of what it leaves is right, size times Doppler.
    const double slope = size * doppler;
    const bool same_slope = std::abs(slope - place.size * place.doppler) < unchanged * std::abs(slope);
    if ((same_speed && std::abs(size - place.size) < (unchanged + error) * size) || (is_background_young && same_slope))
        place.steady += std::abs(travel);
    else
        place.doppler = doppler, place.size = size, place.steady = 0;
    if (std::abs(doppler) > doubt / 2) {
        const double kept = std::exp(-std::abs(travel) / (2 * far));
        place.forward = kept * place.forward + std::max(travel, 0.);
        place.backward = kept * place.backward + std::max(-travel, 0.);
    }
}

} // namespace isac::radar
