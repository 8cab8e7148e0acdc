#include "tones.h"
#include "receiver/transforms.h"

#include <map>
#include <numeric>

namespace isac::rx {
namespace {

constexpr size_t most_tones = 8;
constexpr float over_floor = 30;     // times the median bin nearby: noise reaches it in one bin of a billion
constexpr float least_share = 3e-4f; // of all the power
constexpr float comb_share = 0.25f, over_comb = 12;

struct Tone {
    Tone(double turns, int block) : turns(turns), block(block), in_block(vectors_for(block))
    {
        for (size_t v = 0; v < in_block.size(); v++) {
            Real angles;
            for (int lane = 0; lane < lanes; lane++)
                angles[lane] = turns_at(v * lanes + lane);
            in_block[v] = phasor(angles);
        }
    }

    float turns_at(int sample) const { return turns * sample - std::rint(turns * sample); }

    // In each symbol's time.
    std::vector<Scalar> amplitudes(const Scalar* samples, int count) const
    {
        std::vector<Scalar> found(count / block);
        for (int index = 0; index < count / block; index++) {
            Complex sum = {};
            for (size_t v = 0; v < in_block.size(); v++)
                sum = add_conjugate_product(sum, load_part(samples + index * block, v, block), in_block[v]);
            found[index] = lane_sum(sum * phasor(splat(-turns_at(index * block))) * (1.f / block));
        }
        return found;
    }

    void subtract(const std::vector<Scalar>& amplitudes, const Scalar* samples, int count, Scalar* cleaned) const
    {
        for (int first = 0; first < count; first += block) {
            const int index = std::min(first / block, count / block - 1), length = std::min(block, count - first);
            const Complex amplitude = phasor(splat(turns_at(first))) * amplitudes[index];
            for (int v = 0; v < vectors_for(length); v++)
                store_part(cleaned + first, v, length, load_part(samples + first, v, length) - in_block[v] * amplitude);
        }
    }

    const double turns;
    const int block;
    std::vector<Complex> in_block;
};

Exact mean_of(const Scalar* values, int count)
{
    return std::accumulate(values, values + count, Exact(), [](Exact sum, Scalar each) { return sum + exact(each); }) /
           double(count);
}

// As a line of format 1's reference does, which only the body holds.
bool begins_late(const std::vector<Scalar>& amplitudes, int head)
{
    const Exact start = mean_of(amplitudes.data(), head);
    const double early = std::abs(start), late = std::abs(mean_of(&amplitudes[head], amplitudes.size() - head));
    double spread = 0;
    for (int i = 0; i < head; i++)
        spread += std::norm(exact(amplitudes[i]) - start);
    return late > 2 * early && late > early + 3 * std::sqrt(spread) / head;
}

// Scaled so that no power overflows. Returns the factor that undoes this.
float normalise(std::vector<Scalar>& values)
{
    float peak = 1e-30f;
    for (const Scalar each : values)
        peak = std::max({ peak, std::abs(each.re), std::abs(each.im) });
    for (Scalar& each : values)
        each = { each.re * (1 / peak), each.im * (1 / peak) };
    return peak;
}

} // namespace

struct ToneCanceller::Transforms {
    std::map<int, CosineTransform> cosines;
    std::map<int, Periodogram> periodograms;

    CosineTransform& cosine(int size) { return cosines.try_emplace(size, size).first->second; }
    Periodogram& periodogram(int size) { return periodograms.try_emplace(size, size).first->second; }
};

ToneCanceller::ToneCanceller(int symbol_samples) : block(symbol_samples), transforms(std::make_unique<Transforms>()) { }

ToneCanceller::~ToneCanceller() = default;

const Scalar* ToneCanceller::remove(const Scalar* samples, int count)
{
    for (const double turns : frequencies) {
        const Tone tone(turns, block);
        std::vector<Scalar> amplitudes = tone.amplitudes(samples, count);
        std::fill(amplitudes.begin(), amplitudes.end(), scalar(mean_of(amplitudes.data(), amplitudes.size())));
        cleaned.resize(std::max<size_t>(cleaned.size(), count));
        tone.subtract(amplitudes, samples, count, cleaned.data());
        samples = cleaned.data();
    }
    return samples;
}

const Scalar* ToneCanceller::follow(const Scalar* samples, int count, int head)
{
    for (const double turns : std::exchange(frequencies, {}))
        if (const Scalar* without = learn(samples, count, turns, head))
            samples = without;
    return samples;
}

const Scalar* ToneCanceller::search(const Scalar* samples, int count, int head)
{
    samples = follow(samples, count, head);
    while (frequencies.size() < most_tones) {
        const std::optional<double> turns = strongest(samples, count);
        const Scalar* const without = turns ? learn(samples, count, *turns, head) : nullptr;
        if (!without)
            break;
        samples = without;
    }
    return samples;
}

// The samples without a tone near that frequency, which is then known. Null if there is none.
const Scalar* ToneCanceller::learn(const Scalar* samples, int count, double turns, int head)
{
    std::vector<Scalar> amplitudes = Tone(turns, block).amplitudes(samples, count);
    normalise(amplitudes);
    const Tone tone(turns + offset_of(amplitudes) / block, block);
    amplitudes = tone.amplitudes(samples, count);
    const float scale = normalise(amplitudes);
    if (head && begins_late(amplitudes, head))
        return nullptr;

    // A real tone wanders, so as many slow terms are kept as stand out of the signal around them.
    const int size = amplitudes.size();
    std::vector<Complex> terms(size);
    std::vector<float> strengths(size);
    for (int i = 0; i < size; i++)
        terms[i] = splat(amplitudes[i]);
    transforms->cosine(size).forward(terms.data());
    for (int i = 0; i < size; i++)
        strengths[i] = power(terms[i])[0];
    const float floor = ranked(strengths, size / 2) / std::log(2.f);
    if (!(std::accumulate(strengths.begin(), strengths.begin() + std::min(size, 4), 0.f) > over_floor * floor))
        return nullptr;
    int kept = 0;
    while (kept + 2 < size && strengths[kept] + strengths[kept + 1] + strengths[kept + 2] > 12 * floor)
        kept++;
    std::fill(terms.begin() + kept, terms.end(), Complex{});
    transforms->cosine(size).inverse(terms.data());
    for (int i = 0; i < size; i++)
        amplitudes[i] = lane_of(terms[i] * scale, 0);

    frequencies.push_back(tone.turns);
    cleaned.resize(std::max<size_t>(cleaned.size(), count));
    tone.subtract(amplitudes, samples, count, cleaned.data());
    return cleaned.data();
}

// How fast they turn, within a sixteenth of a turn each, from the peak of their padded spectrum.
double ToneCanceller::offset_of(const std::vector<Scalar>& amplitudes)
{
    const int count = amplitudes.size();
    const std::vector<float>& powers = transforms->periodogram(8 * count).powers(amplitudes.data(), count);
    const int size = powers.size();
    const auto at = [&](int bin) { return double(powers[(bin + size) % size]); };
    int best = -size / 16;
    for (int bin = best; bin <= size / 16; bin++)
        best = at(bin) > at(best) ? bin : best;
    const double below = at(best - 1), top = at(best), above = at(best + 1);
    return (best + (top > std::max(below, above) ? (below - above) / (2 * (below - 2 * top + above)) : 0)) / size;
}

std::optional<double> ToneCanceller::strongest(const Scalar* samples, int count)
{
    std::vector<Scalar> tapered(count);
    for (int v = 0; v < vectors_for(count); v++) {
        const Real sine = phasor((lane_numbers() + float(v * lanes)) * (0.5f / count)).im;
        store_part(tapered.data(), v, count, load_part(samples, v, count) * (sine * sine));
    }
    if (normalise(tapered) <= 1e-30f)
        return {};
    const std::vector<float>& powers = transforms->periodogram(count).powers(tapered.data(), count);
    const int size = powers.size(), best = std::max_element(powers.begin(), powers.end()) - powers.begin();
    const auto at = [&](int bin) { return powers[(bin % size + size) % size]; };
    const double spacing = double(size) / block;
    std::vector<float> nearby;
    for (int reach = std::max<int>(24, std::rint(spacing / 2)), bin = best - reach; bin <= best + reach; bin++)
        nearby.push_back(at(bin));
    const float floor = ranked(nearby, nearby.size() / 2);
    const double share = 1.5 * powers[best] / std::accumulate(powers.begin(), powers.end(), 0.);
    if (powers[best] < over_floor * floor || share < least_share)
        return {};

    // A repeated symbol, such as format 1's reference, makes lines one symbol rate apart. They are signal.
    std::vector<float> teeth;
    for (const int step : { -4, -3, -2, -1, 1, 2, 3, 4 }) {
        const int bin = std::rint(best + spacing * step);
        teeth.push_back(std::max({ at(bin - 1), at(bin), at(bin + 1) }));
    }
    const float comb = ranked(teeth, teeth.size() - 2);
    if (powers[best] < over_comb * comb || (comb > over_floor / 3 * floor && share < comb_share))
        return {};
    return double(best) / size;
}

} // namespace isac::rx
