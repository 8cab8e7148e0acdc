// The virtual array, the cells of the map and the windows: all that stays from one CPI to the next.
#pragma once

#include "base/plan.h"
#include "statistics.h"

#include <map>

namespace isac::radar {

struct Position {
    double spatial_frequency; // radians from one transmit antenna to the next
    double doppler;           // normalised: radians lost from one symbol to the next
    double delay;             // samples
};

// radar/grid.py makes these, and says what they are.
struct GridTables {
    int antennas, receive_antennas, symbols, fft_size, prefix, oversampling, ranges, head_symbols, threads;
    bool is_tapered, directions_wrap, rotates;
    double receive_spacing, widest_frequency, frequency_per_sine, symbol_rate_hz, max_velocity_mps, wavelength_m;
    Position cells;
    std::vector<int32_t> frequencies, band_index; // (active)
    std::vector<int32_t> pairs; // (antennas × receive antennas, 3): element, antenna and receive antenna, sorted
    Reals places, beams;        // of the elements; and the spatial frequencies that are searched
    Weights windows;
    Reals rise;      // (fade): a new symbol's weight in the transmitter's window
    Series rotation; // (symbols of a frame)
};

class Grid : public GridTables {
public:
    explicit Grid(GridTables tables);

    Cube cube(int planes) const { return cube({ planes, active, symbols }); } // not cleared
    Cube cube(CubeShape shape) const;
    Cube copy(const Cube& from) const;
    Cube row_of(const Series& values) const;
    Cube later(const Cube& from, int count) const; // by that many symbols, after silence; earlier if negative

    // The phase that a path has at each transmit antenna, from the middle of the array; and what each receiver hears.
    Series departure(double spatial_frequency) const;
    Series arrival(double spatial_frequency) const;
    Series beam(double spatial_frequency) const; // the receivers' phases alone
    Series delayed(double delay) const;          // on each subcarrier
    Series turning(double doppler) const;        // in each symbol, from the middle of the CPI

    Position apart(Position one, Position other) const; // in cells
    double direction(double spatial_frequency) const;   // the one nearest to broadside that looks the same
    Reals directions(int count) const;                  // evenly, from side to side

    // What was sent correlated with its echo, (antennas, receive antennas), summed as a path from there would be.
    Number toward(const Matrix& heard, double spatial_frequency) const;
    // The most energy that one direction explains, through chains of those gains. `covariance` is what was sent
    // correlated with itself.
    double plane_wave(const Matrix& heard, const Matrix& covariance, const Reals& transmit, const Reals& receive) const;

    void weigh_receivers(const Reals& gains); // how much of a target's echo each chain gives
    const Transform& whole_plan(int size) const;

    const int active, period, fade;
    const std::vector<int32_t> bins;
    const Plan symbol_plan, range_plan;
    const std::shared_ptr<Store> store = std::make_shared<Store>();
    const Weights flat;
    Floats radians; // that each subcarrier turns in a sample
    Reals receive_places, receive_gains;
    std::vector<Scalar> beam_phases; // (half the elements, beams to one side + 1): from the middle of the array
    int live_antennas = 0;
    double receive_power = 0;

private:
    mutable std::map<int, std::unique_ptr<Plan>> plans;
};

inline double wrapped(double value, double period = 2 * pi) { return value - period * std::floor(value / period + .5); }
inline int whole(double value) { return int(std::nearbyint(value)); }
inline int modulo(int value, int period) { return (value % period + period) % period; }
inline double centred(int index, int count) { return index - (count - 1) / 2.; }

Series steering(double radians, int count); // from the middle of that many, each so much on from the last

} // namespace isac::radar
