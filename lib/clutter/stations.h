// Other stations of our kind. They send our radar reference and rotation, at a delay of their own.
//
// In the map such a station is a ridge along velocity. Undoing the rotation at the right shift gathers the ridge into
// one line, which is how it is found and cancelled. Its data is noise to us, and stays.
#pragma once

#include "detector/cpi.h"

namespace isac::radar {

// The radar reference, as someone sends it.
struct StationLine {
    int shift; // symbols after ours, within a frame
    double doppler;
};

// Of one CPI. A `beam` is what we sent in one direction.
class Stations {
public:
    explicit Stations(const Cpi& cpi) : cpi(cpi), grid(cpi.grid) { }

    // One that explains `slow_time` better than a peak at `doppler` does. That is the echo times the conjugate of the
    // beam as it was `late` symbols earlier.
    std::optional<StationLine> stronger_line(const Cube& beam, const Series& slow_time, int late, double doppler);
    // False if there are too many already.
    bool add(const Cube& beam, StationLine line);
    bool any() const { return !lines.empty(); }
    // Takes the lines out of the CPI's residual, on each subcarrier. Returns the energy of that.
    double cancel(const Cube& view) const;

private:
    void find_first_symbol(const Cube& beam);
    int in_frame(int symbol) const { return modulo(symbol + *first_symbol, grid.rotation.size()); }

    const Cpi& cpi;
    const Grid& grid;
    std::vector<StationLine> lines;
    std::optional<int> first_symbol; // where in its frame this CPI begins
    Cube waves{};
    Floats weights;
    Matrix inverse; // of the waves' Gram matrix under those
};

struct Tone {
    double power, doppler;
};

// Within a cell of `near`.
Tone strongest_tone(const Series& slow_time, double near);

} // namespace isac::radar
