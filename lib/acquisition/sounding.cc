#include "sounding.h"
#include "receiver/cells.h"

namespace isac::rx {
namespace {

constexpr float largest_part = 1e4f; // of a frame scaled to unit power, so that no product overflows
constexpr float surely_less = 0.7f;  // than the repeats' error, which the noise's other estimate seldom is by chance

double normalise(const ReceiverTables& tables, Scalars& spectra)
{
    float* const parts = &spectra[0].re;
    const int head = 2 * (preamble_symbols + 2 * tables.cover_length) * tables.active;
    double energy[4] = {};
    for (int i = 0; i < head; i += 4) // the head has an even number of symbols
        for (int k = 0; k < 4; k++)
            energy[k] += double(parts[i + k]) * parts[i + k];
    const double scale = std::max(std::sqrt((energy[0] + energy[1] + energy[2] + energy[3]) * 2 / head), 1e-20);
    const float factor = 1 / scale, largest = largest_part * scale;
    const int count = 2 * spectra.size(), whole = count - count % lanes;
    for (int i = 0; i < whole; i += lanes)
        store(parts + i, min(max(load<Real>(parts + i), splat(-largest)), splat(largest)) * factor);
    for (int i = whole; i < count; i++)
        parts[i] = std::clamp(parts[i], -largest, largest) * factor;
    return scale;
}

// Of the phase across subcarriers, weighted by magnitude.
float slope_of(const ReceiverTables& tables, const std::vector<Complex>& products)
{
    Complex sum = {};
    Real weight = {}, moment = {};
    for (size_t v = 0; v < products.size(); v++) {
        const Real size = sqrt(power(products[v]));
        sum = sum + products[v], weight += size,
        moment += size * load_part(tables.frequencies.data(), v, tables.active);
    }
    const float centre = lane_sum(moment) / (lane_sum(weight) + 1e-30f);
    const Complex back = rotation(-angle(lane_sum(sum)));
    float pull = 0, stiffness = 1e-30f;
    for (int n = 0; n < tables.active; n++) {
        const Complex turned = products[n / lanes] * back;
        const Scalar product = { turned.re[n % lanes], turned.im[n % lanes] };
        const float distance = tables.frequencies[n] - centre, lever = std::sqrt(power(turned)[n % lanes]) * distance;
        pull += lever * angle(product), stiffness += lever * distance;
    }
    return pull / stiffness;
}

// Chance can imitate a preamble, but not one that the sounding's channel explains across the band.
float match_of(const ReceiverTables& tables, const Scalars& spectra, const Sounding& found, float profile_squared)
{
    if (found.signal <= 0.5 * found.noise_variance || found.signal * found.signal < 0.2 * profile_squared)
        return 0;
    const auto cells = [&](const Scalar* rows, int row, int v) {
        return load_part(rows + row * tables.active, v, tables.active);
    };
    float firsts = 0, seconds = 1e-30f, match = 0;
    Real received_power = {}, expected_power = {};
    for (int half = 0; half < 2; half++) {
        const float sign = half ? -1 : 1;
        const Scalar* const beam = tables.beams.data() + half * tables.antennas;
        Complex first = {}, second = {};
        for (int v = 0; v < vectors_for(tables.active); v++) {
            Complex expected = {};
            for (int antenna = 0; antenna < tables.antennas; antenna++)
                expected = add_product(expected, cells(found.channel.data(), antenna, v), beam[antenna]);
            expected = expected * cells(tables.preamble.data(), half, v);
            const Complex one = cells(spectra.data(), 2 * half, v),
                          other = cells(spectra.data(), 2 * half + 1, v) * sign;
            first = add_conjugate_product(first, one, expected);
            second = add_conjugate_product(second, other, expected);
            received_power += power(one + other), expected_power += power(expected);
        }
        firsts += magnitude(lane_sum(first)), seconds += magnitude(lane_sum(second));
        match += magnitude(lane_sum(first + second));
    }
    // One symbol early or late, only the first or the second of each repeat would match.
    const bool is_aligned = 0.5 < firsts / seconds && firsts / seconds < 2;
    return is_aligned ? match * match / (lane_sum(received_power) * lane_sum(expected_power) + 1e-30f) : 0;
}

} // namespace

Sounding measure_head(const ReceiverTables& tables, Scalars& spectra)
{
    Sounding found{};
    found.scale = normalise(tables, spectra);
    found.channel.resize(size_t(tables.antennas) * tables.active);
    const int width = vectors_for(tables.active), length = tables.cover_length;
    const auto frequency = [&](int v) { return load_part(tables.frequencies.data(), v, tables.active); };
    std::vector<Complex> rows(2 * length * width), aligned(width), plain(width);
    for (int i = 0; i < 2 * length * width; i++)
        rows[i] = load_part(spectra.data() + (preamble_symbols + i / width) * tables.active, i % width, tables.active);
    const Complex *const first = rows.data(), *const second = first + length * width;
    const auto turn_of = [&](int row) {
        Complex sum = {};
        for (int i = row * width; i < (row + 1) * width; i++)
            sum = add_conjugate_product(sum, second[i], first[i]);
        return rotation(angle(lane_sum(sum)));
    };

    // Drift is removed first: across the cover code it would mix the antennas. Phase noise turns each repeat by its
    // own angle, which must pass neither for a slope nor for noise.
    for (int row = 0; row < length; row++) {
        const Complex turned = turn_of(row);
        for (int v = 0; v < width; v++) {
            const Complex product = times_conjugate(second[row * width + v], first[row * width + v]);
            plain[v] = plain[v] + product, aligned[v] = add_conjugate_product(aligned[v], product, turned);
        }
    }
    const float slope = slope_of(tables, aligned);
    Complex sum = {};
    for (int v = 0; v < width; v++)
        sum = add_product(sum, plain[v], rotation(-slope * frequency(v)));
    const float phase = angle(lane_sum(sum));
    for (int i = 0; i < 2 * length * width; i++)
        rows[i] = rows[i] * rotation(-float(i / width) / length * (phase + slope * frequency(i % width)));

    std::vector<float> noise(width * lanes);
    std::vector<Scalar> changes(width * lanes + 2);
    const float freedom = length * (2 - 1.f / tables.active);
    Real energy = {}, total = {}, bends = {}, profile_sum = {}, profile_squares = {};
    for (int row = 0; row < length; row++) {
        const Complex turned = turn_of(row);
        for (int v = 0; v < width; v++) {
            const Complex change = first[row * width + v] * turned - second[row * width + v];
            const Real share = power(change) / freedom;
            store_complex(&changes[v * lanes],
                          times_conjugate(change, load_part(tables.chirp.data(), v, tables.active)));
            store(&noise[v * lanes], load<Real>(&noise[v * lanes]) + share);
            total += share, energy += power(first[row * width + v]);
        }
        for (int v = 0; v < vectors_for(tables.active - 2); v++) {
            const Scalar* const at = &changes[v * lanes];
            const Complex bend = load_complex(at) + load_complex(at + 2) - load_complex(at + 1) * 2.f;
            bends += power(bend) * load_part(tables.roughness.data(), v, tables.active - 2);
        }
    }
    for (int v = 0; v < width; v++) {
        Real profile = {};
        for (int antenna = 0; antenna < tables.antennas; antenna++) {
            Complex heard = {};
            const Scalar* const code = tables.uncover.data() + antenna * length;
            for (int row = 0; row < length; row++)
                heard = add_product(heard, first[row * width + v] + second[row * width + v], code[row]);
            heard = times_conjugate(heard, load_part(tables.chirp.data(), v, tables.active));
            store_part(found.channel.data() + antenna * tables.active, v, tables.active, heard);
            profile += power(heard);
        }
        profile_sum += profile, profile_squares += profile * profile;
    }

    const double cells = length * tables.active;
    const double error = found.repeat_error = lane_sum(total) / tables.active, rough = lane_sum(bends) / freedom;
    // A fast channel changes between the repeats too, but unlike noise it does so smoothly across the band.
    found.noise_variance = 0 < rough && rough < surely_less * error ? rough : error;
    found.phase_rate = phase / length;
    const double noisiness = error / std::max(lane_sum(energy) / cells - error, 1e-3);
    found.phase_rate_variance = (noisiness + noisiness * noisiness / 2) / (cells * length * length);
    found.signal = lane_sum(profile_sum) / tables.active;
    noise.resize(tables.active);
    std::nth_element(noise.begin(), noise.begin() + tables.active / 2, noise.end());
    found.shows_a_tone = *std::max_element(noise.begin(), noise.end()) > std::max(6 * noise[tables.active / 2], 1e-3f);
    found.match = match_of(tables, spectra, found, lane_sum(profile_squares) / tables.active);
    return found;
}

} // namespace isac::rx
