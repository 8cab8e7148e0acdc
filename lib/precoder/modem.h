// Between one antenna's subcarriers and its samples, with the solver's work fused into the outer passes.
#pragma once

#include "base/fft.h"
#include "base/passes.h"
#include "job.h"

#include <algorithm>
#include <vector>

namespace isac::precoder {

// Samples are kept in the order in which the outermost pass meets them, so that it walks memory in a line.
class Modem {
public:
    explicit Modem(const Job& job)
        : t(*job.transform), fused(!t.chirp && t.stages[0].radix == outer), places(t.size),
          references(size_t(job.antennas) * (t.active + 1))
    {
        for (ptrdiff_t antenna = 0; antenna < job.antennas; antenna++)
            std::copy_n(job.reference + antenna * t.active, t.active, &references[antenna * (t.active + 1)]);
        each_sample([&](ptrdiff_t place, ptrdiff_t time) { places[time] = place; });
    }

    // (size): where each time's sample is kept.
    const int32_t* place_of_time() const { return places.data(); }

    // Calls visit(place, time) for each sample, in the order in which they are kept.
    template <class Visit>
    ISAC_INLINE void each_sample(Visit visit) const
    {
        const ptrdiff_t legs = fused ? outer : 1, span = t.size / legs;
        for (ptrdiff_t at = 0; at < span; at++)
            for (ptrdiff_t i = 0; i < legs; i++)
                visit(at * legs + i, at + i * span);
    }

    // Calls store(place, sample) for each sample. spectrum[active] must be zero.
    template <class Store>
    void modulate(const Complex* spectrum, Complex* work, Store store) const
    {
        if (!fused) {
            inverse_fft(t, spectrum, work);
            for (int i = 0; i < t.size; i++)
                store(i, work[i]);
            return;
        }
        first_inverse_pass(t, spectrum, work);
        inverse_stages(t, 1, t.stage_count - 1, work);
        const ptrdiff_t span = t.stages[0].span;
        const Scalar* twiddles = t.stages[0].twiddles;
        for (ptrdiff_t at = 0; at < span; at++)
            twiddled_butterfly<outer, true, false>(
                twiddles + at * (outer - 1), [=](int i) ISAC_INLINE { return work[at + i * span]; },
                [=](int i, Complex sample) ISAC_INLINE { store(at * outer + i, sample); });
    }

    // spectrum = the transform of load(place, time), plus shift × the antenna's reference.
    template <class Load>
    void demodulate(Load load, Complex* work, int antenna, float shift, Complex* spectrum) const
    {
        if (!fused) {
            for (int i = 0; i < t.size; i++)
                work[i] = load(i, i);
            forward_fft(t, work, spectrum);
            for (int n = 0; n < t.active; n++)
                spectrum[n] = spectrum[n] + splat(reference_of(antenna)[n]) * shift;
            spectrum[t.active] = Complex{};
            return;
        }
        const ptrdiff_t span = t.stages[0].span;
        const Scalar* twiddles = t.stages[0].twiddles;
        for (ptrdiff_t at = 0; at < span; at++)
            twiddled_butterfly<outer, false, false>(
                twiddles + at * (outer - 1), [=](int i) ISAC_INLINE { return load(at * outer + i, at + i * span); },
                [=](int i, Complex value) ISAC_INLINE { work[at + i * span] = value; });
        finish(work, antenna, shift, spectrum);
    }

private:
    static constexpr int outer = 8;
    const Transform& t;
    const bool fused;
    std::vector<int32_t> places;
    std::vector<Scalar> references; // (antennas, active + 1), like the spectra

    const Scalar* reference_of(ptrdiff_t antenna) const { return &references[antenna * (t.active + 1)]; }

    __attribute__((noinline)) void finish(Complex* work, int antenna, float shift, Complex* spectrum) const
    {
        forward_stages(t, 1, t.stage_count - 1, work);
        const Real scale = settled(splat(Scalar{ shift, 0 })).re;
        last_forward_pass(t, work, [=, reference = reference_of(antenna)](ptrdiff_t n, Complex bin) ISAC_INLINE {
            spectrum[n] = bin + splat(reference[n]) * scale;
        });
        spectrum[t.active] = Complex{}; // the unused bins all landed here, which is cheaper than a branch
    }
};

} // namespace isac::precoder
