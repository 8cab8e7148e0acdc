// Streams to spectra as they arrive. radar/sync/spectra.py says what it gives.
#include "base/fft.h"
#include "base/kernel.h"
#include "cube.h"
#include "windows.h"

namespace isac {
namespace {

ISAC_JOB(Spectra,
    int32_t antennas, symbol_samples, cubes;
    int32_t held_count;  // samples of a symbol that an earlier call began
    int64_t first, count; // of the streams' samples
    int64_t slot, slots;  // the first symbol's place in the ring, and the ring's size
    const Transform* transform;
    const Scalar* const* streams;
    Scalar* held; // (antennas, symbol_samples)
    Scalar* const* ring;
);

class Antenna {
public:
    Antenna(const Spectra& job, int antenna)
        : job(job), t(*job.transform), antenna(antenna), symbols((job.held_count + job.count) / job.symbol_samples),
          stream(job.streams[antenna] + job.first), held(job.held + ptrdiff_t(antenna) * job.symbol_samples)
    {
    }

    void run(Complex* work) const
    {
        const int64_t missing = std::min<int64_t>(job.symbol_samples - job.held_count, job.count);
        std::copy_n(stream, missing, held + job.held_count);
        for (int64_t first = 0; first < symbols; first += lanes)
            transform(first, work, work + t.length, work + 2 * t.length);
        if (symbols)
            std::copy(stream + symbols * job.symbol_samples - job.held_count, stream + job.count, held);
    }

private:
    const Scalar* window(int64_t symbol) const
    {
        return (symbol ? stream + symbol * job.symbol_samples - job.held_count : held) + job.symbol_samples - t.size;
    }

    void transform(int64_t first, Complex* work, Complex* cubed, Complex* spectrum) const
    {
        const Scalar *rows[lanes], *next[lanes];
        const Scalar* const after = job.streams[std::min(antenna + 1, job.antennas - 1)] + job.first;
        for (int lane = 0; lane < lanes; lane++) {
            rows[lane] = window(std::min(first + lane, symbols - 1));
            next[lane] = first + lanes < symbols ? window(std::min(first + lanes + lane, symbols - 1))
                                                 : after + (lane + 1) * job.symbol_samples - job.held_count - t.size;
        }
        read_windows(rows, next, t.size, work);
        if (job.cubes) {
            for (int i = 0; i < t.size; i++)
                put(cubed[i], work[i] * power(work[i]));
            keep(first, cubed, spectrum, job.ring[job.antennas + antenna]);
        }
        keep(first, work, spectrum, job.ring[antenna]);
    }

    void keep(int64_t first, Complex* work, Complex* spectrum, Scalar* ring) const
    {
        Scalar* rows[lanes];
        for (int lane = 0; lane < lanes; lane++) {
            rows[lane] = ring + (job.slot + std::min(first + lane, symbols - 1)) % job.slots * t.active;
            prefetch(rows[lane], t.active * sizeof(Scalar));
        }
        forward_fft(t, work, spectrum);
        write_rows(rows, t.active, [=](int n) ISAC_INLINE { return spectrum[n]; });
    }

    const Spectra job;
    const Transform t;
    const int antenna;
    const int64_t symbols;
    const Scalar* const stream;
    Scalar* const held;
};

int radar_spectra(const Spectra& job)
{
    parallel_for(job.antennas, 1, (2 * job.transform->length + job.transform->active + 1) * sizeof(Complex),
                 [&](int antenna, void* scratch) { Antenna(job, antenna).run(static_cast<Complex*>(scratch)); });
    return 0;
}

} // namespace

ISAC_EXPORT(radar_spectra, Spectra)

} // namespace isac
