// Unscaled FFTs of one signal per lane. They work in place, on t.length vectors, and keep the spectrum
// in digit-reversed order: active bin n lies at t.positions[n], and position i holds t.slots[i].
#pragma once

#include "simd.h"

namespace isac {

// The first t.size vectors of `work` are the input and then the output.
void forward_fft(const Transform& t, Complex* work);
void inverse_fft(const Transform& t, Complex* work);

template <int R>
ISAC_INLINE inline void butterfly(Complex (&a)[R])
{
    if constexpr (R == 10) { // Good-Thomas: 2 × 5 with no twiddles
        Complex sums[5], differences[5];
        ISAC_UNROLL
        for (int i = 0; i < 5; i++) {
            sums[i] = a[2 * i] + a[(2 * i + 5) % 10];
            differences[i] = a[2 * i] - a[(2 * i + 5) % 10];
        }
        butterfly(sums);
        butterfly(differences);
        ISAC_UNROLL
        for (int k = 0; k < 10; k++)
            a[k] = k % 2 ? differences[k % 5] : sums[k % 5];
    } else if constexpr (R % 2 == 0) {
        Complex even[R / 2], odd[R / 2];
        ISAC_UNROLL
        for (int i = 0; i < R / 2; i++)
            even[i] = a[2 * i], odd[i] = a[2 * i + 1];
        butterfly(even);
        butterfly(odd);
        ISAC_UNROLL
        for (int k = 0; k < R / 2; k++) {
            Complex turned = 4 * k >= R ? times_minus_j(odd[k]) : odd[k];
            if (R == 8 && k % 2)
                turned = (turned + times_minus_j(turned)) * 0.70710678f;
            a[k] = even[k] + turned;
            a[k + R / 2] = even[k] - turned;
        }
    } else if constexpr (R > 1) { // an odd prime: outputs k and R - k share their products
        constexpr double turn = 6.283185307179586 / R;
        Complex first = a[0], sums[R / 2], differences[R / 2];
        ISAC_UNROLL
        for (int i = 1; i <= R / 2; i++) {
            sums[i - 1] = a[i] + a[R - i];
            differences[i - 1] = a[i] - a[R - i];
            a[0] = a[0] + sums[i - 1];
        }
        ISAC_UNROLL
        for (int k = 1; k <= R / 2; k++) {
            Complex cosines = first + sums[0] * float(__builtin_cos(turn * k));
            Complex sines = differences[0] * float(__builtin_sin(turn * k));
            ISAC_UNROLL
            for (int i = 2; i <= R / 2; i++) {
                cosines = cosines + sums[i - 1] * float(__builtin_cos(turn * k * i));
                sines = sines + differences[i - 1] * float(__builtin_sin(turn * k * i));
            }
            a[k] = cosines + times_minus_j(sines);
            a[R - k] = cosines - times_minus_j(sines);
        }
    }
}

// An inverse pass is the forward one's adjoint. Swapping real and imaginary parts conjugates it.
template <int R, bool Inverse, bool Innermost, class Load, class Store>
void radix_pass(const Stage& stage, int length, Load load, Store store)
{
    const ptrdiff_t span = Innermost ? 1 : stage.span;
    for (ptrdiff_t block = 0; block < length; block += R * span) {
        const Scalar* twiddles = stage.twiddles;
        for (ptrdiff_t at = block; at < block + span; at++, twiddles += R - 1) {
            Complex a[R];
            ISAC_UNROLL
            for (int i = 0; i < R; i++) {
                a[i] = Inverse ? swapped(load(at + i * span)) : load(at + i * span);
                if (Inverse && !Innermost && i)
                    a[i] = a[i] * twiddles[i - 1];
            }
            butterfly(a);
            ISAC_UNROLL
            for (int i = 0; i < R; i++) {
                if (!Inverse && !Innermost && i)
                    a[i] = a[i] * twiddles[i - 1];
                store(at + i * span, Inverse ? swapped(a[i]) : a[i]);
            }
        }
    }
}

template <bool Inverse, bool Innermost, class Load, class Store>
void pass(const Stage& stage, int length, Load load, Store store)
{
    switch (stage.radix) {
    case 1: return radix_pass<1, Inverse, Innermost>(stage, length, load, store);
    case 2: return radix_pass<2, Inverse, Innermost>(stage, length, load, store);
    case 3: return radix_pass<3, Inverse, Innermost>(stage, length, load, store);
    case 4: return radix_pass<4, Inverse, Innermost>(stage, length, load, store);
    case 5: return radix_pass<5, Inverse, Innermost>(stage, length, load, store);
    case 7: return radix_pass<7, Inverse, Innermost>(stage, length, load, store);
    case 8: return radix_pass<8, Inverse, Innermost>(stage, length, load, store);
    default: return radix_pass<10, Inverse, Innermost>(stage, length, load, store);
    }
}

struct InPlace {
    Complex* work;
    ISAC_INLINE Complex operator()(ptrdiff_t i) const { return work[i]; }
    ISAC_INLINE void operator()(ptrdiff_t i, Complex value) const { work[i] = value; }
};

template <bool Inverse, class Load, class Store>
void run_stages(const Transform& t, Complex* work, Load load, Store store)
{
    const InPlace in_place{ work };
    const int last = t.stage_count - 1;
    pass<Inverse, Inverse>(t.stages[Inverse ? last : 0], t.length, load, in_place);
    for (int i = 1; i < last; i++)
        pass<Inverse, false>(t.stages[Inverse ? last - i : i], t.length, in_place, in_place);
    pass<Inverse, !Inverse>(t.stages[Inverse ? 0 : last], t.length, in_place, store);
}

// With load(i) and store(i, value) fused into the outer passes, each called once for each index.
// Every use compiles all the radices anew, which takes about a second: keep it for the hottest loops.
template <bool Inverse, class Load, class Store>
void fft(const Transform& t, Complex* work, Load load, Store store)
{
    if (!t.chirp)
        return run_stages<Inverse>(t, work, load, store);

    // Bluestein: a size with a large prime factor, as a convolution with a chirp.
    const InPlace in_place{ work };
    for (int i = 0; i < t.size; i++)
        work[i] = (Inverse ? swapped(load(i)) : load(i)) * t.chirp[i];
    for (int i = t.size; i < t.length; i++)
        work[i] = Complex{};
    run_stages<false>(t, work, in_place, in_place);
    for (int i = 0; i < t.length; i++)
        work[i] = work[i] * t.filter[i];
    run_stages<true>(t, work, in_place, in_place);
    for (int i = 0; i < t.size; i++)
        store(i, Inverse ? swapped(work[i] * t.chirp[i]) : work[i] * t.chirp[i]);
}

} // namespace isac
