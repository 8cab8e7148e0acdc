// Fitting one target's echo finer than a cell, and keeping it subtracted from the CPI.
#pragma once

#include "any_path.h"

namespace isac::radar {

// The most likely echo near a position, by Gauss-Newton steps on the windowed error.
//
// It is a weighted sum of atoms. While it stays near where they were made, fitting it again only changes their amounts.
// How near depends on its SNR.
class Echo {
public:
    Echo(Cpi& cpi, Seed seed);

    void take(Atoms made); // made at its position, which saves the first fit from making them
    // Returns the steps taken. It goes no farther after an echo under `least_strength`.
    int fit(double least_strength, int most_steps);
    // Gives the echo back to the CPI. The next fit makes its atoms anew.
    void withdraw();
    void add_to(const Cube& cube) const;

    // If so, its direction is that of the nearest plane wave.
    bool is_any_path() const { return seed.is_any_path; }
    void become_plane_wave() { seed.is_any_path = false; } // once it has been withdrawn
    // Whether no one direction explains all but this share of it, and what a map's noise could add.
    bool is_bent(double share, double noise) const;

    // Without the windows, which double the errors. `view` is what the map with that `noise` shows. If that is a longer
    // step than noise explains, the windows were keeping something out, and they stay.
    Position refined(const Cube& view, double noise) const;
    // A unit echo from about here that keeps its phase from symbol to symbol.
    Cube plane() const;

    Position position;
    Number amplitude;         // at the middle of both arrays, of the band and of the CPI
    double energy = 0;        // weighted, as the CPI's is
    double strength = 0;      // its peak in a map
    double change = 0;        // the strength of the difference that the last fit made
    bool has_strayed = false; // whether that fit ran out of steps while too far from its atoms
    int makings = 0;          // of its atoms

private:
    bool needs_probes() const;
    Step step_as_plane_wave();
    Step step_as_any_path();
    bool turns_the_other_way() const;
    Position moved(const Step& step) const;

    Cpi& cpi;
    Seed seed;
    const double near_cells;
    std::optional<AnyPath> path;
    std::optional<Atoms> atoms;
    Series amounts;
    double unit_energy = 0, map_gain = 0;
};

using Echoes = std::vector<Echo*>;

inline bool holds(const Echoes& echoes, const Echo* one) { return std::count(echoes.begin(), echoes.end(), one); }
Echoes strongest_first(Echoes echoes);
Echoes operator+(Echoes some, const Echoes& more);

template <class Test>
Echoes those(const Echoes& echoes, Test passes)
{
    Echoes kept;
    std::copy_if(echoes.begin(), echoes.end(), std::back_inserter(kept), passes);
    return kept;
}

} // namespace isac::radar
