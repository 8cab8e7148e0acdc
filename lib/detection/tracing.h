// Tracing a peak to its cause, which may lie outside the map: a far echo, or another station.
//
// The map pairs each FFT window with the symbol that was sent meanwhile. Format 2 turns every symbol, so an echo that
// is a symbol late has no peak there, only a ridge along velocity. Late maps pair the windows with earlier symbols.
#pragma once

#include "clutter/stations.h"
#include "peaks.h"

namespace isac::radar {

struct Lead {
    enum Kind { nothing, station, echo } kind = nothing; // `Tracer::cancel` now takes a station out
    Seed seed{};                                         // an echo's
    Peak peak{};
};

// Of one CPI. Only with `sweep` does it look for far echoes that are too weak to disturb the map.
class Tracer {
public:
    Tracer(Cpi& cpi, const Cfar& cfar, bool sweep)
        : cpi(cpi), grid(cpi.grid), cfar(cfar), sweep(sweep), stations(cpi), has_clutter_to_place(cpi.clutter)
    {
    }

    // Takes other stations out of the residual. Whether that mattered beside a map's `noise`.
    bool cancel(double noise);
    // What lies behind the map's strongest peak, or behind none.
    Lead trace(const PowerMap& powers, std::optional<Peak> peak, const Echoes& echoes);
    // Whether it is clutter to be placed: a very strong path at the prefix's end, or one well past it.
    bool is_no_tail(const Lead& lead) const;
    // Where to fit a new echo again, if it may be an FFT's length away: a peak is too coarse to tell.
    std::optional<Position> reconsider(Echo& echo, double noise) const;

private:
    Lead late_lead(const PowerMap& powers, std::optional<Peak> peak, const Echoes& echoes);
    Lead faint(const PowerMap& powers, double share, bool is_late, const Echoes& echoes);
    Lead identify(const PowerMap& powers, Peak peak, bool is_late, const Echoes& echoes);
    Lead verified(Lead lead, const PowerMap& powers, const Echoes& echoes);
    bool may_be_residue(const Lead& lead, const Echoes& echoes) const;
    Echo tried(Seed seed, double noise) const;

    Cpi& cpi;
    const Grid& grid;
    const Cfar& cfar;
    const bool sweep;
    Stations stations;
    bool has_clutter_to_place;
    Cube late_sent{}, straddling_sent{};
    std::optional<PowerMap> straddling; // if that was the last to be drawn
    double late_bound = HUGE_VAL;       // on the late map's peak, which subtracting only lowers
};

} // namespace isac::radar
