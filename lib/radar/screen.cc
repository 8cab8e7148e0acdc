// A first look at a map: its noise, and whether any peak may pass radar/detection/cfar.py's test. Mostly none does.
#include "base/kernel.h"
#include "base/simd.h"

#include <algorithm>
#include <numeric>
#include <vector>

namespace isac {
namespace {

ISAC_JOB(Screen,
    int32_t velocities, beams, ranges;
    int32_t training_count;
    int32_t rank; // of the training cell that counts, from 1; or 0 for their mean
    float factor, least;
    const int64_t* offsets; // (training_count, 2)
    const uint16_t* powers; // as radar_map gives them
    const float* peaks;     // (velocities, ranges)
);

constexpr int most_tests = 64;

float power_at(const Screen& job, int64_t row, int beam, int64_t column)
{
    row = (row + job.velocities) % job.velocities, column = (column + job.ranges) % job.ranges;
    const int64_t vector = (column / lanes * job.velocities + row) * job.beams + beam;
    const uint32_t whole = uint32_t(job.powers[vector * lanes + column % lanes]) << 16;
    return load<float>(&whole);
}

float threshold(const Screen& job, int row, int column)
{
    int best = 0;
    for (int beam = 1; beam < job.beams; beam++)
        best = power_at(job, row, beam, column) > power_at(job, row, best, column) ? beam : best;
    std::vector<float> training(job.training_count);
    for (int i = 0; i < job.training_count; i++)
        training[i] = power_at(job, row + job.offsets[2 * i], best, column + job.offsets[2 * i + 1]);
    if (!job.rank)
        return job.factor * std::accumulate(training.begin(), training.end(), 0.f) / job.training_count;
    std::nth_element(training.begin(), training.begin() + job.rank - 1, training.end());
    return job.factor * training[job.rank - 1];
}

int radar_screen(const Screen& job)
{
    const ptrdiff_t cells = ptrdiff_t(job.velocities) * job.ranges;
    int tests = 0;
    for (ptrdiff_t first = 0; first < cells; first += lanes) {
        if (first + lanes <= cells && !any(load<Real>(job.peaks + first) > job.least))
            continue;
        for (ptrdiff_t cell = first; cell < std::min(first + lanes, cells); cell++)
            if (const float peak = job.peaks[cell]; peak > job.least)
                if (++tests > most_tests || !(peak < 0.999f * threshold(job, cell / job.ranges, cell % job.ranges)))
                    return 1;
    }
    return 0;
}

ISAC_JOB(Median,
    int32_t count;
    const int64_t* cells; // (count)
    const uint16_t* powers;
);

// Bit by bit, since counting needs no branches and sorting does.
int radar_median(const Median& job)
{
    std::vector<uint16_t> sample(job.count);
    for (int i = 0; i < job.count; i++)
        sample[i] = job.powers[job.cells[i]];
    uint16_t median = 0;
    for (int bit = 15; bit >= 0; bit--) {
        const uint16_t trial = median | 1 << bit;
        int below = 0;
        for (uint16_t each : sample)
            below += each < trial;
        median = below <= job.count / 2 ? trial : median;
    }
    return median;
}

} // namespace

ISAC_EXPORT(radar_screen, Screen)
ISAC_EXPORT(radar_median, Median)

} // namespace isac
