// The projection onto unit mean power and a bounded peak: waveform/solver/projection.py.
#pragma once

#include "job.h"

namespace isac::precoder {

// The c² of clip(c·w), by Newton's method from `gain`. The power is then within `tolerance` of 1.
inline Real find_gain(const Real* powers, int size, float limit, Real gain, float tolerance)
{
    Mask moving = ~Mask{};
    for (int step = 0; step < size + 2 && any(moving); step++) {
        const Real threshold = limit / gain;
        Real energy[4] = {};
        Mask minus_free[4] = {};
        auto count = [&](int i, int chain) ISAC_INLINE {
#ifdef __AVX512F__
            const __mmask16 free = _mm512_cmp_ps_mask(powers[i], threshold, _CMP_LT_OQ);
            const __m512i counts = (__m512i)minus_free[chain];
            energy[chain] = _mm512_mask_add_ps(energy[chain], free, energy[chain], powers[i]);
            minus_free[chain] = (Mask)_mm512_mask_sub_epi32(counts, free, counts, _mm512_set1_epi32(1));
#else
            const Mask free = powers[i] < threshold;
            energy[chain] += (Real)((Mask)powers[i] & free);
            minus_free[chain] += free;
#endif
        };
        int i = 0;
        for (; i + 4 <= size; i += 4)
            count(i, 0), count(i + 1, 1), count(i + 2, 2), count(i + 3, 3);
        for (; i < size; i++)
            count(i, 0);
        const Real clipped = to_real((minus_free[0] + minus_free[1]) + (minus_free[2] + minus_free[3]) + size);
        const Real free_energy = (energy[0] + energy[1]) + (energy[2] + energy[3]);
        Real next = (float(size) - limit * clipped) / max(free_energy, splat(tiny));
        // Only a warm start can lie above the root; after one step the gain climbs.
        next = max(next, step ? gain : splat(tiny));
        const Mask moved = (abs(next - gain) > tolerance * gain) | (next <= tiny);
        gain = moving ? next : gain;
        moving &= moved;
    }
    return gain;
}

// Gives a phase to each sample that has none, so that the projection holds even for zero or NaN.
inline void fill_empty_samples(Complex* samples, Real* powers, int size)
{
    Real total{}, least = powers[0];
    int i = 0;
    for (; i + 4 <= size; i += 4) { // one at a time, each sum would wait for the last
        total += (powers[i] + powers[i + 1]) + (powers[i + 2] + powers[i + 3]);
        least = min(least, min(min(powers[i], powers[i + 1]), min(powers[i + 2], powers[i + 3])));
    }
    for (; i < size; i++)
        total += powers[i], least = min(least, powers[i]);
    const Real floor = min(max(total * (1e-12f / size), splat(1e-24f)), splat(1e12f));
    if (!any(~((least >= floor) & (total < 1e24f))))
        return;
    const Complex filler{ sqrt(floor), Real{} };
    for (i = 0; i < size; i++) {
        const Mask usable = (powers[i] >= floor) & (powers[i] < 1e24f);
        samples[i] = select(usable, samples[i], filler);
        powers[i] = usable ? powers[i] : floor;
    }
}

} // namespace isac::precoder
