// The limit between samples: waveform/between.py. Values here are in units of the peak.
#pragma once

#include "job.h"

namespace isac::precoder {

// The part of a value that lies over `peak`.
inline Real excess_share(Complex value, float peak)
{
    return max(1 - peak * rough_inverse_sqrt(floored_power(value)), Real{});
}

// One symbol's samples in order of time, and what the values between them push back onto them.
class Between
{
public:
    static size_t vectors(const Job& job) { return job.phases ? 3 * (job.transform->size + 2 * reach) : 0; }

    // With one phase, each filter writes just behind where it reads, so all stays in the nearest cache.
    Between(const Job& job, Complex* memory)
        : sent(memory + reach),
          pushed(job.phases == 1 ? sent - 4 : sent + job.transform->size + 2 * reach),
          job(job),
          size(job.transform->size),
          pushes(job.phases == 1 ? sent - 2 : pushed + size + 2 * reach)
    {
    }

    Complex* const sent; // push_back overwrites it
    Complex* const pushed;

    // pushed = scale × the spread of push(i, value), over the values between `sent`, phase by phase.
    template <class Push>
    void push_back(float scale, Push push) const
    {
        job.taps == 4 ? push_back<4>(scale, push) : push_back<2 * reach>(scale, push);
    }

private:
    static constexpr int reach = 8; // of the longest filter, on each side
    const Job& job;
    const ptrdiff_t size;
    Complex* const pushes;

    template <int Taps, class Push>
    __attribute__((noinline)) void push_back(float scale, Push push) const
    {
        constexpr int lead = Taps / 2 - 1;
        wrap(sent, Taps / 2);
        for (int phase = 0; phase < job.phases; phase++) {
            const float* weights = job.interpolator + phase * Taps;
            filter<Taps, 1>(sent - lead, weights, 1, [push, to = pushes, first = phase * size](ptrdiff_t i, Complex value) {
                to[i] = push(first + i, value);
            });
            wrap(pushes, Taps / 2);
            if (Taps == 4 || phase == 0) // the short filter has one phase
                filter<Taps, -1>(pushes + lead, weights, scale, [to = pushed](ptrdiff_t i, Complex value) { to[i] = value; });
            else
                filter<Taps, -1>(pushes + lead, weights, scale, [to = pushed](ptrdiff_t i, Complex value) {
                    to[i] = to[i] + value;
                });
        }
    }

    // Continues a symbol on each side. In this order, it also works for one shorter than `count`.
    void wrap(Complex* values, int count) const
    {
        for (int i = 0; i < count; i++)
            values[size + i] = values[i], values[-1 - i] = values[size - 1 - i];
    }

    // Calls take(i, scale × Σ weights[k] · from[i + Direction · k]) for each sample.
    template <int Taps, int Direction, class Take>
    ISAC_INLINE void filter(const Complex* from, const float* weights, float scale, Take take) const
    {
        Real scaled[Taps];
        for (int k = 0; k < Taps; k++)
            scaled[k] = splat(weights[k] * scale);
#pragma GCC unroll 2
        for (ptrdiff_t i = 0, end = size; i < end; i++) {
            if constexpr (Taps == 4) { // symmetric, and additions have units of their own
                take(i, (from[i] + from[i + 3 * Direction]) * scaled[0] +
                            (from[i + Direction] + from[i + 2 * Direction]) * scaled[1]);
            } else {
                Complex sum{};
                for (int k = 0; k < Taps; k++)
                    sum = sum + from[i + Direction * k] * scaled[k];
                take(i, sum);
            }
        }
    }
};

} // namespace isac::precoder
