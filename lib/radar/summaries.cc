// Sums too small to be worth NumPy's fixed cost. radar/twins.py says what each gives.
#include "base/kernel.h"
#include "cube.h"

namespace isac {
namespace {

ISAC_JOB(Extremes,
    int32_t count;
    const float* values;
    double* result; // the least and the most
);

int radar_extremes(const Extremes& job)
{
    float least = job.values[0], most = least;
    bool unordered = false;
    for (const float* value = job.values; value < job.values + job.count; value++)
        least = std::min(least, *value), most = std::max(most, *value), unordered |= std::isnan(*value);
    job.result[0] = unordered ? NAN : least, job.result[1] = unordered ? NAN : most;
    return 0;
}

ISAC_JOB(Pattern,
    int32_t antennas, beams;
    double floor;
    const Number* covariance; // (antennas, antennas)
    const Number* beam_lags;  // (beams, antennas)
    Number* by_lag;           // (antennas)
    float* inverses;          // (beams)
);

int radar_pattern(const Pattern& job)
{
    Number* const by_lag = job.by_lag;
    for (int lag = 0; lag < job.antennas; lag++) {
        Number sum;
        for (int row = 0; row + lag < job.antennas; row++)
            sum += job.covariance[row * job.antennas + row + lag];
        by_lag[lag] = sum * (lag ? 2 : 1 + job.floor);
    }
    const Number* turn = job.beam_lags;
    for (int beam = 0; beam < job.beams; beam++) {
        double sum = 0;
        for (int lag = 0; lag < job.antennas; lag++, turn++)
            sum += turn->real() * by_lag[lag].real() - turn->imag() * by_lag[lag].imag();
        job.inverses[beam] = 1 / sum;
    }
    return 0;
}

} // namespace

ISAC_EXPORT(radar_extremes, Extremes)
ISAC_EXPORT(radar_pattern, Pattern)

} // namespace isac
