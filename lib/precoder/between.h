// The limit between samples: waveform/solver/true_peak.py. Values here are in units of the peak.
#pragma once

#include "job.h"

namespace isac::precoder {

// The part of a value that lies over `peak`.
inline Real excess_share(Complex value, float peak)
{
    return max(1 - peak * rough_inverse_sqrt(floored_power(value)), Real{});
}

// What the values between a symbol's samples push back onto them.
class Between {
public:
    static size_t vectors(const Job& job) { return job.phases ? 2 * (job.transform->size + 2 * reach) : 0; }

    // `pushed` has room for the result. It may be the array in which that is next transformed.
    Between(const Job& job, Complex* memory, Complex* pushed)
        : job(job), size(job.transform->size), pushed(pushed), sent(memory + reach), pushes(sent + size + 2 * reach)
    {
    }

    // For each time, scale × the spread of push(i, value), over the values between sample(time), phase by phase.
    template <class Sample, class Push>
    __attribute__((noinline)) const Complex* push_back(float scale, Sample sample, Push push) const
    {
        if (job.taps != 4)
            push_back_long(scale, sample, push);
        else if (few_registers || size < 4)
            push_back_in_steps(scale, sample, push);
        else
            push_back_halfway(scale, sample, push);
        return pushed;
    }

private:
    static constexpr int long_taps = 16, reach = long_taps / 2;
    const Job& job;
    const ptrdiff_t size;
    Complex *const pushed, *const sent, *const pushes;

    // The short filter has one phase and is symmetric, so both its passes slide along in registers.
    template <class Sample, class Push>
    ISAC_INLINE void push_back_halfway(float scale, Sample sample, Push push) const
    {
        const float outer = job.interpolator[0], inner = job.interpolator[1];
        const auto spread = [outer = outer * scale, inner = inner * scale](Complex a, Complex b, Complex c, Complex d) {
            return (a + d) * outer + (b + c) * inner;
        };
        const ptrdiff_t end = size;
        Complex* const to = pushed;
        Complex before = sample(end - 1), now = sample(0), after = sample(1);
        const auto next_push = [&](ptrdiff_t i) ISAC_INLINE {
            const Complex later = sample(i + 2 < end ? i + 2 : i + 2 - end);
            const Complex value = (before + later) * outer + (now + after) * inner;
            before = now, now = after, after = later;
            return push(i, value);
        };
        Complex* const first = pushes;
        for (int i = 0; i < 3; i++)
            first[i] = next_push(i);
        Complex a = first[0], b = first[1], c = first[2];
        for (ptrdiff_t i = 3; i < end; i++) {
            const Complex d = next_push(i);
            to[i - 1] = spread(a, b, c, d);
            a = b, b = c, c = d;
        }
        to[end - 1] = spread(a, b, c, first[0]);
        to[0] = spread(b, c, first[0], first[1]);
        to[1] = spread(c, first[0], first[1], first[2]);
    }

    // The same with few registers: a loop for each pass, so that none spills.
    template <class Sample, class Push>
    ISAC_INLINE void push_back_in_steps(float scale, Sample sample, Push push) const
    {
        for (ptrdiff_t time = 0, end = size; time < end; time++)
            sent[time] = sample(time);
        slide<1>(1, [push, to = sent](ptrdiff_t i, Complex value) ISAC_INLINE { to[i] = push(i, value); });
        slide<2>(scale, [to = pushed](ptrdiff_t i, Complex value) ISAC_INLINE { to[i] = value; });
    }

    // Calls take(i, scale × the short filter over `sent` from i − Lead on), which may overwrite sent[i].
    template <int Lead, class Take>
    ISAC_INLINE void slide(float scale, Take take) const
    {
        wrap(sent, 2);
        const float outer = job.interpolator[0] * scale, inner = job.interpolator[1] * scale;
        const Complex* from = sent - Lead;
        Complex a = from[0], b = from[1], c = from[2];
#pragma GCC unroll 4
        for (ptrdiff_t i = 0, end = size; i < end; i++) {
            const Complex d = from[i + 3];
            take(i, (a + d) * outer + (b + c) * inner);
            a = b, b = c, c = d;
        }
    }

    template <class Sample, class Push>
    void push_back_long(float scale, Sample sample, Push push) const
    {
        constexpr int lead = reach - 1;
        for (ptrdiff_t time = 0; time < size; time++)
            sent[time] = sample(time), pushed[time] = Complex{};
        wrap(sent, reach);
        for (int phase = 0; phase < job.phases; phase++) {
            const float* weights = job.interpolator + phase * long_taps;
            filter<1>(sent - lead, weights, 1, [push, to = pushes, first = phase * size](ptrdiff_t i, Complex value) {
                to[i] = push(first + i, value);
            });
            wrap(pushes, reach);
            filter<-1>(pushes + lead, weights, scale,
                       [to = pushed](ptrdiff_t i, Complex value) { to[i] = to[i] + value; });
        }
    }

    // Continues a symbol on each side. In this order, it also works for one shorter than `count`.
    void wrap(Complex* values, int count) const
    {
        for (int i = 0; i < count; i++)
            values[size + i] = values[i], values[-1 - i] = values[size - 1 - i];
    }

    // Calls take(i, scale × Σ weights[k] · from[i + Direction · k]) for each sample.
    template <int Direction, class Take>
    ISAC_INLINE void filter(const Complex* from, const float* weights, float scale, Take take) const
    {
        Real scaled[long_taps];
        for (int k = 0; k < long_taps; k++)
            scaled[k] = splat(weights[k] * scale);
#pragma GCC unroll 2
        for (ptrdiff_t i = 0, end = size; i < end; i++) {
            Complex sum{};
            for (int k = 0; k < long_taps; k++)
                sum = sum + from[i + Direction * k] * scaled[k];
            take(i, sum);
        }
    }
};

} // namespace isac::precoder
