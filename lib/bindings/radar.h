// Between NumPy and the radar's own arrays.
#pragma once

#include "radar/grid.h"
#include "shapes.h"

namespace isac::radar {

using NumberTable = Table<Number>;

// From two axes, or from three with the layers first.
inline Matrix matrix_of(const NumberTable& table)
{
    const int axes = table.ndim();
    require(axes == 2 || axes == 3, "a matrix must have two axes, or three");
    Matrix matrix(axes == 3 ? table.shape(0) : 1, table.shape(axes - 2), table.shape(axes - 1));
    matrix.values = copy_of(table);
    return matrix;
}

inline Array<Number> array_of(const Matrix& matrix)
{
    return Array<Number>({ matrix.layers, matrix.rows, matrix.columns }, matrix.values.data());
}

inline Samples array_of(const Cube& cube)
{
    return Samples({ cube.planes, cube.subcarriers, cube.symbols }, reinterpret_cast<std::complex<float>*>(cube.data));
}

template <class Item>
Array<Item> array_of(const std::vector<Item>& values)
{
    return Array<Item>(values.size(), values.data());
}

// Reads attributes of the Python objects that hold the radar's tables. They have checked their own sizes.
struct Attributes {
    template <class Value>
    void read(const char* name, Value& to) const
    {
        to = from.attr(name).cast<Value>();
    }
    template <class Item>
    void read(const char* name, std::vector<Item>& to) const
    {
        to = copy_of(from.attr(name).cast<Table<Item>>());
    }

    py::object from;
};

// Of radar/grid.py's `Grid`.
inline GridTables tables_of(const py::object& given)
{
    GridTables t;
    const Attributes grid{ given }, config{ given.attr("config") }, cells{ given.attr("cells") };
    config.read("antennas", t.antennas), config.read("fft_size", t.fft_size), config.read("prefix_samples", t.prefix);
    config.read("oversampling", t.oversampling), config.read("symbol_rate_hz", t.symbol_rate_hz);
    config.read("max_velocity_mps", t.max_velocity_mps), config.read("wavelength_m", t.wavelength_m);
    config.read("active_frequencies", t.frequencies);
    cells.read("spatial_frequency", t.cells.spatial_frequency), cells.read("doppler", t.cells.doppler);
    cells.read("delay", t.cells.delay);
    grid.read("receive_antennas", t.receive_antennas), grid.read("symbols", t.symbols), grid.read("ranges", t.ranges);
    grid.read("head_symbols", t.head_symbols), grid.read("threads", t.threads), grid.read("is_tapered", t.is_tapered);
    grid.read("directions_wrap", t.directions_wrap), grid.read("rotates", t.rotates), grid.read("rise", t.rise);
    grid.read("receive_spacing", t.receive_spacing), grid.read("widest_frequency", t.widest_frequency);
    grid.read("frequency_per_sine", t.frequency_per_sine);
    grid.read("band_index", t.band_index), grid.read("pairs", t.pairs), grid.read("places", t.places);
    grid.read("beams", t.beams), grid.read("time_window", t.windows.time), grid.read("band_window", t.windows.band);
    grid.read("rotation", t.rotation);
    return t;
}

} // namespace isac::radar
