// Self-interference and still clutter, as a channel on each subcarrier that is learnt over CPIs.
//
// One CPI cannot tell a slow target from clutter. Over many, the target's phase turns and it averages out.
#pragma once

#include "radar/grid.h"
#include "radar/regression.h"

namespace isac::radar {

// What still paths make of the rows of a basis.
//
// The rows are what each antenna sent; its mirror image, as from I/Q imbalance; its third-order term, as from an
// amplifier near its limit; and a constant, for the receiver's DC offset. Short CPIs have fewer. Once the echo is being
// steadied, what the receiver adds turns against the rest, and its images and DC offset get rows of their own.
class Background {
public:
    explicit Background(const Grid& grid);

    Cube rows() const { return basis.part(0, channel.rows); }
    Cube sent() const { return basis.part(0, grid.antennas); }
    Cube third_order() const { return basis.part(2 * grid.antennas, kinds > 2 ? grid.antennas : 0); }
    Cube receiver_images() const { return receiver_part(0, grid.receive_antennas); }
    Cube receiver_constant() const { return receiver_part(grid.receive_antennas, 1); }
    // Fills in the rest, once the caller has filled `sent` and `third_order`.
    void complete(const Cube& echo) const;

    bool is_known() const { return evidence(0, sent_rows - 1, sent_rows - 1) != 0.; } // the constant's
    Matrix direct() const { return channel.corner(grid.antennas, grid.receive_antennas); }
    // The channel from what was sent alone that is nearest to the whole, whose rows overlap as that Gram matrix says.
    Matrix linear(const Matrix& gram) const;
    void forget();
    void add_receiver_rows();                                  // it forgets all that it knew
    void begin(const Matrix& own_channel, const Matrix& gram); // from one CPI's
    void learn(const Matrix& change, const Matrix& gram);

    Matrix channel;  // (active, rows, receive antennas)
    Matrix evidence; // the Gram matrix of the basis, summed over the CPIs remembered
    Regression regression;
    int calm = 0;               // CPIs in a row that it had right
    int lessons = 0;            // CPIs that it was learnt from, up to its memory
    double share = 0, left = 0; // the last CPI's `ClutterFilter::share`, and its energy less the background
    double delay = 0;           // of the strongest path, in samples, within half a symbol of zero

private:
    Cube receiver_part(int first, int count) const;
    void allocate(int rows);

    const Grid& grid;
    const int kinds, sent_rows;
    const Cube basis;
    std::vector<int32_t> mirrored;
};

} // namespace isac::radar
