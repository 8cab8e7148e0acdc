// A first look at a map: its noise, and the few cells that are worth a CFAR test.
#include "base/layout.h"
#include "map.h"

namespace isac::radar {

MapCell Powers::best_beam(int row, int column) const
{
    MapCell found{ row, 0, column };
    for (int beam = 1; beam < beams; beam++)
        found.beam = at({ row, beam, column }) > at(found) ? beam : found.beam;
    return found;
}

float Powers::most() const
{
    Real greatest{};
    for (int first = 0, count = velocities * ranges; first < count; first += isac::lanes)
        greatest = max(load_some(peaks() + first, count - first), greatest);
    float found = 0;
    for (int lane = 0; lane < isac::lanes; lane++)
        found = std::max(found, greatest[lane]);
    return found;
}

std::vector<int> Powers::peaks_over(float least) const
{
    std::vector<int> cells;
    for (int first = 0, count = velocities * ranges; first < count; first += isac::lanes)
        if (any(load_some(peaks() + first, count - first) > least))
            for (int cell = first; cell < std::min(first + isac::lanes, count); cell++)
                if (peaks()[cell] > least)
                    cells.push_back(cell);
    return cells;
}

// Bit by bit, since counting needs no branches and sorting does.
float Powers::median(const std::vector<ptrdiff_t>& places) const
{
    std::vector<uint16_t> sample(places.size());
    for (size_t i = 0; i < places.size(); i++)
        sample[i] = static_cast<const uint16_t*>(halves.get())[places[i]];
    uint16_t found = 0;
    for (int bit = 15; bit >= 0; bit--) {
        const uint16_t trial = found | 1 << bit;
        int below = 0;
        for (uint16_t each : sample)
            below += each < trial;
        found = below <= int(sample.size() / 2) ? trial : found;
    }
    return as_float(found);
}

} // namespace isac::radar
