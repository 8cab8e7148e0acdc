#include "radar/grid.h"

#include <algorithm>
#include <numeric>

namespace isac::radar {
namespace {

std::vector<int32_t> bins_of(std::vector<int32_t> frequencies, int size)
{
    for (int32_t& each : frequencies)
        each = modulo(each, size);
    return frequencies;
}

} // namespace

Grid::Grid(GridTables tables)
    : GridTables(std::move(tables)), active(frequencies.size()), period(fft_size + prefix), fade(rise.size()),
      bins(bins_of(frequencies, fft_size)), symbol_plan(fft_size, bins.data(), active),
      range_plan(ranges, band_index.data(), active), flat{ Floats(symbols, 1), Floats(active, 1) }
{
    for (const int frequency : frequencies)
        radians.push_back(2 * pi / fft_size * frequency);
    for (int antenna = 0; antenna < receive_antennas; antenna++)
        receive_places.push_back(receive_spacing * centred(antenna, receive_antennas));
    for (size_t element = 0; element < (places.size() + 1) / 2; element++)
        for (size_t beam = beams.size() / 2; beam < beams.size(); beam++)
            beam_phases.push_back(single(std::polar(1., places[element] * beams[beam])));
    weigh_receivers(Reals(receive_antennas, 1));
}

Cube Grid::cube(CubeShape shape) const
{
    const std::shared_ptr<void> memory = store->take(shape.cells() * sizeof(Scalar));
    return { shape, static_cast<Scalar*>(memory.get()), memory };
}

Cube Grid::copy(const Cube& from) const
{
    const Cube to = cube(from);
    std::copy_n(from.data, from.cells(), to.data);
    return to;
}

Cube Grid::row_of(const Series& values) const
{
    const Cube row = cube({ 1, 1, int(values.size()) });
    std::transform(values.begin(), values.end(), row.data, single);
    return row;
}

Cube Grid::later(const Cube& from, int count) const
{
    if (!count)
        return from;
    const Cube to = cube(from);
    const int lost = std::min(std::abs(count), symbols), kept = symbols - lost;
    for (ptrdiff_t at = 0; at < from.cells(); at += symbols) {
        std::fill_n(to.data + at + (count > 0 ? 0 : kept), lost, Scalar{});
        std::copy_n(from.data + at + (count > 0 ? 0 : lost), kept, to.data + at + (count > 0 ? lost : 0));
    }
    return to;
}

Series Grid::departure(double spatial_frequency) const { return steering(spatial_frequency, antennas); }
Series Grid::beam(double frequency) const { return steering(frequency * receive_spacing, receive_antennas); }
Series Grid::turning(double doppler) const { return steering(-doppler, symbols); }

Series Grid::arrival(double spatial_frequency) const
{
    Series heard = beam(spatial_frequency);
    for (int antenna = 0; antenna < receive_antennas; antenna++)
        heard[antenna] *= receive_gains[antenna];
    return heard;
}

Series Grid::delayed(double delay) const
{
    Series phases(active);
    const double step = -delay * 2 * pi / fft_size;
    const Number turn = std::polar(1., step);
    for (int k = 0; k < active; k++)
        phases[k] = k && frequencies[k] == frequencies[k - 1] + 1 ? phases[k - 1] * turn
                                                                  : std::polar(1., step * frequencies[k]);
    return phases;
}

Position Grid::apart(Position one, Position other) const
{
    return { std::abs(direction(one.spatial_frequency - other.spatial_frequency)) / cells.spatial_frequency,
             std::abs(wrapped(one.doppler - other.doppler)) / cells.doppler,
             std::abs(one.delay - other.delay) / cells.delay };
}

double Grid::direction(double frequency) const { return directions_wrap ? wrapped(frequency) : frequency; }

Reals Grid::directions(int count) const
{
    Reals all(places.size() > 1 ? count : 1);
    for (size_t i = 0; i < all.size() && all.size() > 1; i++)
        all[i] = widest_frequency * (2. * i / (count - 1) - 1);
    return all;
}

Number Grid::toward(const Matrix& heard, double spatial_frequency) const
{
    return dot(departure(spatial_frequency).data(), (heard * Matrix::column(arrival(-spatial_frequency)))[0], antennas);
}

double Grid::plane_wave(const Matrix& heard, const Matrix& covariance, const Reals& transmit,
                        const Reals& receive) const
{
    const double gain = std::inner_product(receive.begin(), receive.end(), receive.begin(), 0.);
    const auto explained = [&](double frequency) {
        Series leaving = departure(frequency), arriving = beam(frequency);
        for (int a = 0; a < antennas; a++)
            leaving[a] *= transmit[a];
        for (int r = 0; r < receive_antennas; r++)
            arriving[r] *= receive[r];
        Number sum, lit;
        for (int a = 0; a < antennas; a++) {
            sum += conj(leaving[a]) * dot(arriving.data(), heard[a], receive_antennas);
            for (int b = 0; b < antennas; b++)
                lit += conj(leaving[a]) * covariance[a][b] * leaving[b];
        }
        return norm(sum) / (lit.real() * gain + 1e-30);
    };
    double best = 0, most = 0, half = widest_frequency;
    for (const int count : { 10 * int(beams.size()) + 1, 41, 41 }) { // each search is finer, round the last one's best
        const double first = best - half, step = 2 * half / (count - 1);
        for (int i = 0; i < count; i++)
            if (const double energy = explained(first + i * step); energy > most)
                most = energy, best = first + i * step;
        half = step;
    }
    return most;
}

void Grid::weigh_receivers(const Reals& gains)
{
    receive_gains = gains;
    live_antennas = receive_antennas - std::count(gains.begin(), gains.end(), 0.);
    receive_power = std::inner_product(gains.begin(), gains.end(), gains.begin(), 0.);
}

const Transform& Grid::whole_plan(int size) const
{
    std::unique_ptr<Plan>& plan = plans[size];
    if (!plan) {
        std::vector<int32_t> every(size);
        std::iota(every.begin(), every.end(), 0);
        plan = std::make_unique<Plan>(size, every.data(), size);
    }
    return *plan;
}

Series steering(double radians, int count)
{
    Series phases(count);
    const Number turn = std::polar(1., radians);
    for (int i = 0; i < count; i++)
        phases[i] = i ? phases[i - 1] * turn : std::polar(1., radians * centred(0, count));
    return phases;
}

} // namespace isac::radar
