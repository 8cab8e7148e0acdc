#include "transforms.h"

#include "base/fft.h"
#include "crew.h"
#include "cube.h"
#include "windows.h"

namespace isac::radar {
namespace {

struct Demodulate {
    int antennas, subcarriers, symbols, stride;
    const Transform* transform; // null if the streams hold spectra already
    const Scalar* const* streams;
    const Scalar* gains;
    Scalar* out;
};

constexpr int run = 32; // symbols in a task

ISAC_INLINE inline Real demodulate_symbols(const Demodulate job, int antenna, int first, int count, Complex* work)
{
    const Scalar *rows[lanes], *next[lanes];
    const bool ends_run = (first + lanes) % run == 0; // the next antenna's part of it follows
    const Scalar* later = job.streams[std::min(antenna + ends_run, job.antennas - 1)];
    for (int lane = 0; lane < lanes; lane++) {
        rows[lane] = job.streams[antenna] + ptrdiff_t(first + std::min(symbol_in(lane), count - 1)) * job.stride;
        next[lane] = later + ptrdiff_t(std::min(first + lanes - ends_run * run + lane, job.symbols - 1)) * job.stride;
    }
    read_windows(rows, next, job.transform ? job.transform->size : job.subcarriers, work);
    Scalar* to = job.out + ptrdiff_t(antenna) * job.subcarriers * job.symbols + first;
    Complex* spectrum = work + (job.transform ? job.transform->length : 0);
    if (job.transform)
        forward_fft(*job.transform, work, spectrum);
    Real level{};
    const Scalar* gains = job.gains + antenna * job.subcarriers;
    for (int subcarrier = 0; subcarrier < job.subcarriers; subcarrier++, to += job.symbols) {
        const Complex value = spectrum[subcarrier] * gains[subcarrier];
        level += abs(value.re) + abs(value.im);
        __builtin_prefetch(to + run, 1, 2); // for the next task: the CPU cannot foresee so many rows
        store_symbols(to, value, count);
    }
    return level;
}

} // namespace

Floats demodulate(const Grid& grid, const Scalar* const* streams, int stride, const Scalar* gains, const Cube& out)
{
    const Transform* const transform = stride ? &grid.symbol_plan : nullptr;
    const Demodulate job{ out.planes, grid.active, grid.symbols, stride ? stride : grid.active,
                          transform,  streams,     gains,        out.data };
    Floats by_symbol(grid.symbols);
    const auto demodulate_run = [&](int task, void* scratch) {
        const int symbols = std::min(run, job.symbols - task * run);
        Real levels[run / lanes] = {};
        for (int antenna = 0; antenna < job.antennas; antenna++)
            for_vectors(symbols, [&](int first, int count) ISAC_INLINE {
                levels[first / lanes] +=
                    demodulate_symbols(job, antenna, task * run + first, count, static_cast<Complex*>(scratch));
            });
        for (int i = 0; i < run; i++)
            if (const int symbol = i / lanes * lanes + symbol_in(i % lanes); symbol < symbols)
                by_symbol[task * run + symbol] = levels[i / lanes][i % lanes];
    };
    const int length = transform ? transform->length + job.subcarriers + 1 : job.subcarriers;
    share((job.symbols + run - 1) / run, length * sizeof(Complex), demodulate_run);
    return by_symbol;
}

void modulate(const Grid& grid, const Cube& plane, Scalar* samples, int stride)
{
    const Transform& t = grid.symbol_plan;
    const size_t bytes = (t.length + t.active + 1) * sizeof(Complex) + t.size * sizeof(Scalar);
    share(vectors_for(grid.symbols), bytes, [&](int task, void* scratch) {
        Complex *const work = static_cast<Complex*>(scratch), *const spectrum = work + t.length;
        Scalar* rows[lanes];
        const int first = task * lanes, count = std::min(lanes, grid.symbols - first);
        for (int subcarrier = 0; subcarrier < t.active; subcarrier++)
            put(spectrum[subcarrier], load_complex(plane.row(0, subcarrier) + first, count));
        put(spectrum[t.active], Complex{});
        inverse_fft(t, spectrum, work);
        Scalar* const spare = reinterpret_cast<Scalar*>(spectrum + t.active + 1);
        for (int lane = 0; lane < lanes; lane++)
            rows[lane] = lane < count ? samples + ptrdiff_t(first + lane) * stride : spare;
        write_rows(rows, t.size, [=](int i) ISAC_INLINE { return work[i]; });
    });
}

Cube spectra_of(const Grid& grid, const Cube& given, int points, Turn turn)
{
    const Cube from = given.rows(), out = grid.cube({ from.planes, 1, points });
    const Transform& t = grid.whole_plan(points);
    // Swapping the parts, before and after, turns the forward transform into the inverse.
    const auto facing = [=](Complex value) ISAC_INLINE { return turn == Turn::inverse ? swapped(value) : value; };
    share(vectors_for(from.planes), t.length * sizeof(Complex), [&](int task, void* scratch) {
        Complex* const work = static_cast<Complex*>(scratch);
        const Scalar* inputs[lanes];
        Scalar* outputs[lanes];
        for (int lane = 0; lane < lanes; lane++) {
            const int row = std::min(task * lanes + lane, from.planes - 1);
            inputs[lane] = from.row(row), outputs[lane] = out.row(row);
        }
        read_rows(inputs, from.symbols, [&](int i, Complex value) ISAC_INLINE { put(work[i], facing(value)); });
        std::fill(work + from.symbols, work + points, Complex{});
        forward_fft(t, work);
        write_rows(outputs, points, [&](int i) ISAC_INLINE { return facing(work[t.positions[i]]); });
    });
    return out;
}

} // namespace isac::radar
