// From streams to a cube. radar/twins.py says what it gives.
#include "base/fft.h"
#include "base/kernel.h"
#include "cube.h"
#include "windows.h"

namespace isac {
namespace {

ISAC_JOB(Demodulate,
    int32_t antennas, subcarriers, symbols, threads;
    int32_t stride;             // samples from one symbol's window to the next
    const Transform* transform; // null if the streams hold spectra already
    const Scalar* const* streams;
    const Scalar* gains; // (antennas, subcarriers)
    Scalar* out;
    float* levels; // (symbols)
);

constexpr int run = 64; // symbols in a task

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
        store_symbols(to, value, count);
    }
    return level;
}

int radar_demodulate(const Demodulate& job)
{
    const auto demodulate = [&](int task, void* scratch) {
        const int symbols = std::min(run, job.symbols - task * run);
        Real levels[run / lanes] = {};
        for (int antenna = 0; antenna < job.antennas; antenna++)
            for_vectors(symbols, [&](int first, int count) ISAC_INLINE {
                levels[first / lanes] +=
                    demodulate_symbols(job, antenna, task * run + first, count, static_cast<Complex*>(scratch));
            });
        for (int i = 0; i < run; i++)
            if (const int symbol = i / lanes * lanes + symbol_in(i % lanes); symbol < symbols)
                job.levels[task * run + symbol] = levels[i / lanes][i % lanes];
    };
    const int length = job.transform ? job.transform->length + job.subcarriers + 1 : job.subcarriers;
    parallel_for((job.symbols + run - 1) / run, job.threads, length * sizeof(Complex), demodulate);
    return 0;
}

} // namespace

ISAC_EXPORT(radar_demodulate, Demodulate)

} // namespace isac
