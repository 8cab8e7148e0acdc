// The limit between samples: waveform/between.py.
#pragma once

#include "job.h"

namespace isac::precoder {

constexpr int most_taps = 16;

// One symbol's values with `most_taps` more on each side, which wrap() fills as if it repeated.
struct Ring {
    Complex* values;
    int size;

    static size_t vectors(int size) { return size + 2 * most_taps; }
    Ring(Complex* memory, int size) : values(memory + most_taps), size(size) {}
    void wrap(int reach) const
    {
        for (int i = 0; i < reach; i++) // in this order, it also fills a ring shorter than its reach
            values[size + i] = values[i], values[-1 - i] = values[size - 1 - i];
    }
};

// Calls take(i, Σ weights[k] · from[i + Direction · k]) for each i below `size`.
template <int Taps, int Direction, class Take>
ISAC_INLINE inline void filter(const Complex* from, int size, const float* weights, float scale, Take take)
{
    Real scaled[Taps];
    for (int k = 0; k < Taps; k++)
        scaled[k] = splat(weights[k] * scale);
    for (ptrdiff_t i = 0; i < size; i++) {
        Complex sum = from[i] * scaled[0];
        ISAC_UNROLL
        for (int k = 1; k < Taps; k++)
            sum = sum + from[i + Direction * k] * scaled[k];
        take(i, sum);
    }
}

// What lies over the peak.
inline Complex excess(Complex value, float peak)
{
    return value * max(1 - peak * rough_inverse_sqrt(floored_power(value)), Real{});
}

// For each phase: pushes[i] = push(phase, i, the value after sample i), and those are spread back over
// the samples, scaled by -scale, and added to `result`.
template <int Taps, class Push>
void push_back_with(const Job& job, Ring sent, Ring pushes, float scale, Complex* result, Push push)
{
    constexpr int lead = Taps / 2 - 1;
    sent.wrap(Taps / 2);
    for (int phase = 0; phase < job.phases; phase++) {
        const float* weights = job.interpolator + phase * Taps;
        filter<Taps, 1>(sent.values - lead, sent.size, weights, 1, [=](ptrdiff_t i, Complex value) ISAC_INLINE {
            pushes.values[i] = push(phase * sent.size + i, value);
        });
        pushes.wrap(Taps / 2);
        filter<Taps, -1>(pushes.values + lead, sent.size, weights, scale, [=](ptrdiff_t i, Complex value) ISAC_INLINE {
            result[i] = result[i] - value;
        });
    }
}

template <class... Arguments>
void push_back(const Job& job, Arguments... arguments)
{
    job.taps == 4 ? push_back_with<4>(job, arguments...) : push_back_with<most_taps>(job, arguments...);
}

} // namespace isac::precoder
