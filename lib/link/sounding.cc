// The twin of `measure_head` in receive/channel_estimation.py, which explains it.
#include "base/kernel.h"
#include "cells.h"

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t symbols, active, subcarriers, antennas, length;
    const int32_t* places;    // (active): among the subcarriers
    const float* frequencies; // (active)
    const float* roughness;   // (active - 2)
    const Scalar* uncover;    // (antennas, length)
    const Scalar* chirp;      // (active)
    const Scalar* beams;      // (2, antennas)
    const Scalar* preamble;   // (2, active)
    Scalar* spectra;          // (symbols, active)
    Scalar* channel;          // (antennas, active)
    Scalar* response;         // (subcarriers, antennas)
    double* numbers;          // see Numbers
);

constexpr int preamble_symbols = 4;
constexpr float largest_part = 1e4f, surely_less = 0.7f;

struct Numbers {
    double scale, noise_variance, phase_rate, phase_rate_variance, signal, shows_a_tone, match, repeat_error;
};

double normalise(const Job& job)
{
    float* const parts = &job.spectra->re;
    const int head = 2 * (preamble_symbols + 2 * job.length) * job.active;
    double energy[4] = {};
    for (int i = 0; i < head; i += 4) // the head has an even number of symbols
        for (int k = 0; k < 4; k++)
            energy[k] += double(parts[i + k]) * parts[i + k];
    const double scale = std::max(std::sqrt((energy[0] + energy[1] + energy[2] + energy[3]) * 2 / head), 1e-20);
    const float factor = 1 / scale, largest = largest_part * scale;
    const int count = 2 * job.symbols * job.active, whole = count - count % lanes;
    for (int i = 0; i < whole; i += lanes)
        store(parts + i, min(max(load<Real>(parts + i), splat(-largest)), splat(largest)) * factor);
    for (int i = whole; i < count; i++)
        parts[i] = std::clamp(parts[i], -largest, largest) * factor;
    return scale;
}

float slope_of(const Job& job, const std::vector<Complex>& products)
{
    Complex sum = {};
    Real weight = {}, moment = {};
    for (size_t v = 0; v < products.size(); v++) {
        const Real size = sqrt(power(products[v]));
        sum = sum + products[v], weight += size, moment += size * load_part(job.frequencies, v, job.active);
    }
    const float centre = lane_sum(moment) / (lane_sum(weight) + 1e-30f);
    const Complex back = rotation(-angle(lane_sum(sum)));
    float pull = 0, stiffness = 1e-30f;
    for (int n = 0; n < job.active; n++) {
        const Complex turned = products[n / lanes] * back;
        const Scalar product = { turned.re[n % lanes], turned.im[n % lanes] };
        const float distance = job.frequencies[n] - centre, lever = std::sqrt(power(turned)[n % lanes]) * distance;
        pull += lever * angle(product), stiffness += lever * distance;
    }
    return pull / stiffness;
}

float match_of(const Job& job, const Numbers& numbers, float profile_squared)
{
    if (numbers.signal <= 0.5 * numbers.noise_variance || numbers.signal * numbers.signal < 0.2 * profile_squared)
        return 0;
    const auto cells = [&](const Scalar* rows, int row, int v) {
        return load_part(rows + row * job.active, v, job.active);
    };
    float firsts = 0, seconds = 1e-30f, match = 0;
    Real received_power = {}, expected_power = {};
    for (int half = 0; half < 2; half++) {
        const float sign = half ? -1 : 1;
        const Scalar* const beam = job.beams + half * job.antennas;
        Complex first = {}, second = {};
        for (int v = 0; v < vectors_for(job.active); v++) {
            Complex expected = {};
            for (int antenna = 0; antenna < job.antennas; antenna++)
                expected = add_product(expected, cells(job.channel, antenna, v), beam[antenna]);
            expected = expected * cells(job.preamble, half, v);
            const Complex one = cells(job.spectra, 2 * half, v), other = cells(job.spectra, 2 * half + 1, v) * sign;
            first = add_conjugate_product(first, one, expected);
            second = add_conjugate_product(second, other, expected);
            received_power += power(one + other), expected_power += power(expected);
        }
        firsts += magnitude(lane_sum(first)), seconds += magnitude(lane_sum(second));
        match += magnitude(lane_sum(first + second));
    }
    const bool is_aligned = 0.5 < firsts / seconds && firsts / seconds < 2;
    return is_aligned ? match * match / (lane_sum(received_power) * lane_sum(expected_power) + 1e-30f) : 0;
}

void write_response(const Job& job, float scale)
{
    std::fill_n(job.response, job.subcarriers * job.antennas, Scalar{});
    const Scalar* value = job.channel;
    for (int antenna = 0; antenna < job.antennas; antenna++)
        for (int n = 0; n < job.active; n++, value++)
            job.response[job.places[n] * job.antennas + antenna] = { value->re * scale, value->im * scale };
}

int measure_head(const Job& job)
{
    Numbers numbers{ normalise(job), 0, 0, 0, 0, 0, 0, 0 };
    const int width = vectors_for(job.active), length = job.length;
    const auto frequency = [&](int v) { return load_part(job.frequencies, v, job.active); };
    std::vector<Complex> rows(2 * length * width), aligned(width), plain(width);
    for (int i = 0; i < 2 * length * width; i++)
        rows[i] = load_part(job.spectra + (preamble_symbols + i / width) * job.active, i % width, job.active);
    const Complex *const first = rows.data(), *const second = first + length * width;
    const auto turn_of = [&](int row) {
        Complex sum = {};
        for (int i = row * width; i < (row + 1) * width; i++)
            sum = add_conjugate_product(sum, second[i], first[i]);
        return rotation(angle(lane_sum(sum)));
    };

    for (int row = 0; row < length; row++) {
        const Complex turned = turn_of(row);
        for (int v = 0; v < width; v++) {
            const Complex product = times_conjugate(second[row * width + v], first[row * width + v]);
            plain[v] = plain[v] + product, aligned[v] = add_conjugate_product(aligned[v], product, turned);
        }
    }
    const float slope = slope_of(job, aligned);
    Complex sum = {};
    for (int v = 0; v < width; v++)
        sum = add_product(sum, plain[v], rotation(-slope * frequency(v)));
    const float phase = angle(lane_sum(sum));
    for (int i = 0; i < 2 * length * width; i++)
        rows[i] = rows[i] * rotation(-float(i / width) / length * (phase + slope * frequency(i % width)));

    std::vector<float> noise(width * lanes);
    std::vector<Scalar> changes(width * lanes + 2);
    const float freedom = length * (2 - 1.f / job.active);
    Real energy = {}, total = {}, bends = {}, profile_sum = {}, profile_squares = {};
    for (int row = 0; row < length; row++) {
        const Complex turned = turn_of(row);
        for (int v = 0; v < width; v++) {
            const Complex change = first[row * width + v] * turned - second[row * width + v];
            const Real share = power(change) / freedom;
            store_complex(&changes[v * lanes], times_conjugate(change, load_part(job.chirp, v, job.active)));
            store(&noise[v * lanes], load<Real>(&noise[v * lanes]) + share);
            total += share, energy += power(first[row * width + v]);
        }
        for (int v = 0; v < vectors_for(job.active - 2); v++) {
            const Scalar* const at = &changes[v * lanes];
            const Complex bend = load_complex(at) + load_complex(at + 2) - load_complex(at + 1) * 2.f;
            bends += power(bend) * load_part(job.roughness, v, job.active - 2);
        }
    }
    for (int v = 0; v < width; v++) {
        Real profile = {};
        for (int antenna = 0; antenna < job.antennas; antenna++) {
            Complex heard = {};
            const Scalar* const code = job.uncover + antenna * length;
            for (int row = 0; row < length; row++)
                heard = add_product(heard, first[row * width + v] + second[row * width + v], code[row]);
            heard = times_conjugate(heard, load_part(job.chirp, v, job.active));
            store_part(job.channel + antenna * job.active, v, job.active, heard);
            profile += power(heard);
        }
        profile_sum += profile, profile_squares += profile * profile;
    }

    write_response(job, numbers.scale);

    const double cells = length * job.active;
    const double error = numbers.repeat_error = lane_sum(total) / job.active, rough = lane_sum(bends) / freedom;
    numbers.noise_variance = 0 < rough && rough < surely_less * error ? rough : error;
    numbers.phase_rate = phase / length;
    const double noisiness = error / std::max(lane_sum(energy) / cells - error, 1e-3);
    numbers.phase_rate_variance = (noisiness + noisiness * noisiness / 2) / (cells * length * length);
    numbers.signal = lane_sum(profile_sum) / job.active;
    noise.resize(job.active);
    std::nth_element(noise.begin(), noise.begin() + job.active / 2, noise.end());
    numbers.shows_a_tone = *std::max_element(noise.begin(), noise.end()) > std::max(6 * noise[job.active / 2], 1e-3f);
    numbers.match = match_of(job, numbers, lane_sum(profile_squares) / job.active);
    store(job.numbers, numbers);
    return 0;
}

} // namespace

ISAC_EXPORT(measure_head, Job)

} // namespace isac
