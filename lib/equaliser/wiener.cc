#include "wiener.h"
#include "body.h"
#include "nearest_pairs.h"
#include "receiver/transforms.h"

#include <map>
#include <numeric>

namespace isac::rx {
namespace {

constexpr double estimation_loss = 1.25; // the noise with the filter's own error, over the noise

std::vector<int32_t> all_pair_rows(const ReceiverTables& tables, int density)
{
    std::vector<int32_t> rows = tables.extra_pair_rows[density];
    rows.insert(rows.end(), tables.pair_rows.begin(), tables.pair_rows.end());
    std::sort(rows.begin(), rows.end());
    return rows;
}

struct Levels {
    std::array<std::vector<double>, 2> noises; // in each sample of `a` and of `b`
    std::vector<double> profile;               // the signal at each of `a`'s delays
    double least_noise;                        // of `a`
};

Levels levels_of(const Matrix& delays, double noise)
{
    const int pairs = delays.rows, count = delays.columns;
    std::vector<double> floors(pairs), late(count - count / 2);
    for (int pair = 0; pair < pairs; pair++) {
        for (int k = count / 2; k < count; k++)
            late[k - count / 2] = std::norm(delays.at(pair, k));
        floors[pair] = ranked(late, late.size() / 2) / std::log(2.);
    }
    const double limit = 2 * outlier * std::max(ranked(floors, pairs / 3), noise / 2); // past it, a burst hit the pair
    Levels levels{ {}, std::vector<double>(count), 0 };
    double clear = 0, floor = 0;
    for (int pair = 0; pair < pairs; pair++)
        if (!(floors[pair] > limit)) {
            clear++, floor += floors[pair];
            for (int k = 0; k < count; k++)
                levels.profile[k] += std::norm(delays.at(pair, k));
        }
    // Another user's pilots are pairs too, so that more than half of the noise may fall on `a`.
    levels.least_noise = std::clamp(floor / clear, 0.4 * noise, 0.85 * noise);
    for (const double each : floors) {
        levels.noises[0].push_back(levels.least_noise + (each > limit ? each : 0));
        levels.noises[1].push_back(noise - levels.least_noise + (each > limit ? each : 0));
    }
    for (double& signal : levels.profile)
        signal = std::max(0.02 * levels.least_noise, signal / clear - levels.least_noise);
    return levels;
}

// Each delay's own filter over time. Those within an octave of one strength share it.
Matrix filtered_delays(const Matrix& among_pairs, const Levels& levels, Matrix delays)
{
    std::map<long, std::vector<int>> octaves;
    for (int k = 0; k < delays.columns; k++)
        octaves[std::lrint(std::log2(levels.profile[k] / levels.least_noise))].push_back(k);
    for (const auto& [octave, members] : octaves) {
        std::vector<double> noises = levels.noises[0];
        for (double& each : noises)
            each /= levels.least_noise * std::exp2(octave);
        Matrix some(delays.rows, members.size());
        for (int pair = 0; pair < some.rows; pair++)
            for (int i = 0; i < some.columns; i++)
                some.set(pair, i, delays.at(pair, members[i]));
        some = among_pairs.solve(noises, std::move(some));
        for (int pair = 0; pair < some.rows; pair++)
            for (int i = 0; i < some.columns; i++)
                delays.set(pair, members[i], some.at(pair, i));
    }
    return delays;
}

std::vector<double> with_unit_sum(std::vector<double> values)
{
    const double sum = std::accumulate(values.begin(), values.end(), double(tiny));
    for (double& each : values)
        each /= sum;
    return values;
}

} // namespace

WienerEqualiser::WienerEqualiser(const ReceiverTables& tables, int density)
    : tables(tables), grid(all_pair_rows(tables, density), tables.body_symbols()),
      cosine(std::make_unique<CosineTransform>(tables.active))
{
    const std::vector<int32_t>& extra = tables.extra_pair_rows[density];
    const auto is_extra = [&](int row) { return std::binary_search(extra.begin(), extra.end(), row); };
    size_t plain = 0, added = 0;
    for (const int row : grid.pair_rows)
        pilots.push_back(is_extra(row) ? &tables.extra_pilots[added++ * tables.active]
                                       : &tables.pilots[plain++ * tables.active]);
    for (const int row : tables.data_rows)
        if (!is_extra(row) && !is_extra(row - 1))
            payload_rows.push_back(row);
}

WienerEqualiser::~WienerEqualiser() = default;

FadedData WienerEqualiser::equalise(const Scalar* received, float rate, double noise, const DecisionRule& rule)
{
    const int pairs = pilots.size(), active = tables.active;
    Scalars gains(size_t(pairs) * active), row(active);
    Matrix offsets(pairs, active);
    for (int pair = 0; pair < pairs; pair++) {
        sample_pair(received, active, grid.pair_rows[pair], pilots[pair], rate, &gains[pair * active], row.data());
        for (int n = 0; n < active; n++)
            offsets.set(pair, n, exact(row[n]));
    }
    // The gain is smooth across the band. The offset holds the radar reference, and is not.
    const Matrix delays = to_delays(gains);
    const Levels levels = levels_of(delays, noise);
    std::vector<double> shares = levels.profile;
    for (double& each : shares)
        each = std::pow(each / (each + levels.least_noise), 2);
    const PilotSeries of_gain{ delays.gram(with_unit_sum(shares)), levels.noises[0] };
    const PilotSeries of_offset{ offsets.gram(std::vector(active, 1. / active)), levels.noises[1] };
    DopplerSpectra spectra = grid.spectra({ of_gain, of_offset }, rate);
    spectra.powers[0] = with_unit_sum(spectra.powers[0]);

    const Matrix tones = grid.steering(spectra.first);
    WienerFilter filter{ grid.correlations(spectra), {} };
    filter.weights[0] = from_delays(filtered_delays(tones.gram(spectra.powers[0]), levels, delays));
    offsets = tones.gram(spectra.powers[1]).solve(levels.noises[1], std::move(offsets));
    for (int pair = 0; pair < pairs; pair++)
        for (int n = 0; n < active; n++)
            filter.weights[1].push_back(scalar(offsets.at(pair, n)));
    FadedData faded = interpolate(received, filter, estimation_loss * noise, rule);

    const double signal = std::accumulate(levels.profile.begin(), levels.profile.end(), 0.) / active;
    std::vector<double>& both = spectra.powers[1];
    for (size_t k = 0; k < both.size(); k++)
        both[k] = (spectra.powers[0][k] * signal + both[k]) / noise;
    faded.spill = grid.spill(both);
    return faded;
}

Matrix WienerEqualiser::to_delays(const Scalars& gains)
{
    Matrix delays(pilots.size(), tables.active);
    std::vector<Complex> values(tables.active);
    for (int first = 0; first < delays.rows; first += lanes) {
        const int count = std::min(lanes, delays.rows - first);
        for (int lane = 0; lane < count; lane++)
            for (int n = 0; n < tables.active; n++) {
                const Scalar gain = gains[size_t(first + lane) * tables.active + tables.rising[n]];
                values[n].re[lane] = gain.re, values[n].im[lane] = gain.im;
            }
        cosine->forward(values.data());
        for (int lane = 0; lane < count; lane++)
            for (int k = 0; k < tables.active; k++)
                delays.set(first + lane, k, exact(lane_of(values[k], lane)));
    }
    return delays;
}

Scalars WienerEqualiser::from_delays(const Matrix& delays)
{
    Scalars gains(size_t(delays.rows) * tables.active);
    std::vector<Complex> values(tables.active);
    for (int first = 0; first < delays.rows; first += lanes) {
        const int count = std::min(lanes, delays.rows - first);
        for (int lane = 0; lane < count; lane++)
            for (int k = 0; k < tables.active; k++)
                values[k].re[lane] = delays.re(first + lane)[k], values[k].im[lane] = delays.im(first + lane)[k];
        cosine->inverse(values.data());
        for (int lane = 0; lane < count; lane++)
            for (int n = 0; n < tables.active; n++)
                gains[size_t(first + lane) * tables.active + tables.rising[n]] = lane_of(values[n], lane);
    }
    return gains;
}

} // namespace isac::rx
