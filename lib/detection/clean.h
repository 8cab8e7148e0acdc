// CLEAN: finding echoes one at a time, strongest first. Each is subtracted, and its sidelobes go with it.
#pragma once

#include "clutter/interference.h"
#include "relax.h"
#include "tracing.h"

namespace isac::radar {

struct SearchSettings {
    size_t most;        // targets
    double under_noise; // as `Relax` takes it
    Cfar cfar;
    InterferenceTables interference;
};

// The search of one CPI. `sweep` is as for the `Tracer`, and `unopened` is the notch that a crowd would widen.
class Clean {
public:
    Clean(Cpi& cpi, const SearchSettings& settings, const std::vector<Seed>& seeds, double last_noise, bool sweep,
          const Notch& unopened);

    Echoes echoes() const { return relax.echoes + frozen; } // all that are subtracted, whether they count or not
    int steps() const { return allowed_steps - relax.steps_left; }

    std::optional<PowerMap> map; // of what is left
    Echoes targets;              // strongest first
    Echoes far_clutter;          // which is real, and no target because clutter is being removed
    bool truncated = false;      // whether there were more targets than allowed, or than there was work left for

private:
    void search();
    bool add(const Lead& lead);
    void settle();
    bool cancel();
    bool finds_interference(std::optional<Peak> peak);
    bool finds_any_path(Peak peak);
    bool finds_plane_waves();
    bool finds_tail(const Lead& lead);
    bool notches_crowd(Notch notch);
    Reals crowd_of_echoes() const;
    void freeze(const Echoes& some, const Echoes& stood);
    Echoes standing() const;
    void report();

    Cpi& cpi;
    const SearchSettings& settings;
    const int allowed_steps;
    Interference interference;
    Relax relax;
    Tracer tracer;
    std::map<const Echo*, double> thresholds; // that each echo passed, if it is new
    Echoes frozen;                            // under a notch or a tail, where they cannot be fitted again
    Echoes crowd;                             // those of them that stood before that
    Echoes straightened;                      // which were any path once
    int remedies = 0;
};

} // namespace isac::radar
