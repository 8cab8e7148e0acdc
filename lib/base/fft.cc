#include "fft.h"
#include "passes.h"

namespace isac {
namespace {

template <bool Inverse, bool Innermost>
void pass(const Stage& stage, int length, Complex* work)
{
    with_radix<Innermost>(stage.radix, [=](auto radix) {
        const ptrdiff_t span = Innermost ? 1 : stage.span;
        for (Complex* block = work; block < work + length; block += radix * span)
            for (ptrdiff_t offset = 0; offset < span; offset++)
                twiddled_butterfly<radix, Inverse, Innermost>(
                    stage.twiddles + offset * (radix - 1), [=](int i) ISAC_INLINE { return block[offset + i * span]; },
                    [=](int i, Complex value) ISAC_INLINE { block[offset + i * span] = value; });
    });
}

template <bool Inverse>
void run_stage(const Transform& t, int index, Complex* work)
{
    const bool innermost = index + 1 == t.stage_count;
    (innermost ? pass<Inverse, true> : pass<Inverse, false>)(t.stages[index], t.length, work);
}

// Bluestein's method: a size with a large prime factor, as a convolution with a chirp.
void convolve(const Transform& t, Complex* work, bool inverse)
{
    for (int i = 0; i < t.size; i++)
        work[i] = (inverse ? swapped(work[i]) : work[i]) * t.chirp[i];
    for (int i = t.size; i < t.length; i++)
        work[i] = Complex{};
    forward_stages(t, 0, t.stage_count, work);
    for (int i = 0; i < t.length; i++)
        work[i] = work[i] * t.filter[i];
    inverse_stages(t, 0, t.stage_count, work);
    for (int i = 0; i < t.size; i++)
        work[i] = inverse ? swapped(work[i] * t.chirp[i]) : work[i] * t.chirp[i];
}

} // namespace

void forward_stages(const Transform& t, int first, int end, Complex* work)
{
    for (int index = first; index < end; index++)
        run_stage<false>(t, index, work);
}

void inverse_stages(const Transform& t, int first, int end, Complex* work)
{
    for (int index = end - 1; index >= first; index--)
        run_stage<true>(t, index, work);
}

void first_inverse_pass(const Transform& t, const Complex* spectrum, Complex* work)
{
    for_innermost(t, [=](ptrdiff_t at, const ptrdiff_t* bins, auto radix, auto is_unused) ISAC_INLINE {
        out_of_place_butterfly<radix>([&](int i)
                                          ISAC_INLINE { return is_unused(i) ? Complex{} : swapped(spectrum[bins[i]]); },
                                      [&](int i, Complex value) ISAC_INLINE { work[at + i] = swapped(value); });
    });
}

void forward_fft(const Transform& t, Complex* work)
{
    t.chirp ? convolve(t, work, false) : forward_stages(t, 0, t.stage_count, work);
}

void inverse_fft(const Transform& t, Complex* work)
{
    t.chirp ? convolve(t, work, true) : inverse_stages(t, 0, t.stage_count, work);
}

void forward_fft(const Transform& t, Complex* work, Complex* spectrum)
{
    if (t.chirp) {
        convolve(t, work, false);
        for (int n = 0; n < t.active; n++)
            spectrum[n] = work[t.positions[n]];
        return;
    }
    forward_stages(t, 0, t.stage_count - 1, work);
    last_forward_pass(t, work, [=](ptrdiff_t n, Complex bin) ISAC_INLINE { spectrum[n] = bin; });
}

void inverse_fft(const Transform& t, const Complex* spectrum, Complex* work)
{
    if (t.chirp) {
        for (int i = 0; i < t.size; i++)
            work[i] = spectrum[t.slots[i]];
        return convolve(t, work, true);
    }
    first_inverse_pass(t, spectrum, work);
    inverse_stages(t, 0, t.stage_count - 1, work);
}

} // namespace isac
