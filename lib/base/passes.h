// The parts of an FFT, for a kernel that fuses its own work into the first or last pass.
#pragma once

#include "fft.h"

#include <type_traits>

namespace isac {

// Makes the compiler finish a value here. Left alone, it reorders a butterfly until half of it spills.
ISAC_INLINE inline Complex settled(Complex a)
{
#if defined(__AVX2__) && ISAC_LANES == 8 || defined(__SSE2__) && ISAC_LANES == 4
    asm volatile("" : "+x"(a.re), "+x"(a.im));
#endif
    return a;
}

// A loop that is unrolled before the compiler decides which arrays may live in registers.
template <int First, int End, class Body>
ISAC_INLINE inline void repeat(Body body)
{
    if constexpr (First < End)
        body(First), repeat<First + 1, End>(body);
}

// a - j·b and a + j·b
inline Complex minus_j(Complex a, Complex b) { return { a.re + b.im, a.im - b.re }; }
inline Complex plus_j(Complex a, Complex b) { return { a.re - b.im, a.im + b.re }; }

// The DFT of load(0) to load(R - 1), to store(k, value). All are loaded before any is stored.
template <int R, class Load, class Store>
ISAC_INLINE inline void butterfly(Load load, Store store)
{
    [[maybe_unused]] constexpr double turn = 6.283185307179586 / R;
    if constexpr (R == 1) {
        store(0, load(0));
    } else if constexpr (R == 10) { // Good-Thomas: 2 × 5 with no twiddles
        Complex sums[5], differences[5];
        repeat<0, 5>([&](int i) ISAC_INLINE {
            const Complex a = load(2 * i), b = load((2 * i + 5) % 10);
            sums[i] = a + b, differences[i] = a - b;
        });
        butterfly<5>([&](int i) ISAC_INLINE { return sums[i]; },
                     [&](int k, Complex value) ISAC_INLINE { store(6 * k % 10, value); });
        butterfly<5>([&](int i) ISAC_INLINE { return differences[i]; },
                     [&](int k, Complex value) ISAC_INLINE { store((6 * k + 5) % 10, value); });
    } else if constexpr (R % 2 == 0) {
        Complex even[R / 2];
        butterfly<R / 2>([&](int i) ISAC_INLINE { return load(2 * i); },
                         [&](int k, Complex value) ISAC_INLINE { even[k] = value; });
        butterfly<R / 2>([&](int i) ISAC_INLINE { return load(2 * i + 1); },
                         [&](int k, Complex odd) ISAC_INLINE {
                             if (4 * k == R)
                                 return store(k, minus_j(even[k], odd)), store(k + R / 2, plus_j(even[k], odd));
                             // The twiddle as cos·(1 - j·tan), so that its products fuse with the sums.
                             const float cosine = __builtin_cos(turn * k), tangent = __builtin_tan(turn * k);
                             const Complex turned = k ? minus_j(odd, odd * tangent) : odd;
                             store(k, even[k] + turned * cosine), store(k + R / 2, even[k] - turned * cosine);
                         });
    } else if constexpr (R == 5) { // as below, with four constants to keep in registers and not six
        const Complex a = load(1), b = load(4), c = load(2), d = load(3);
        const Complex outer = a + b, inner = c + d, across = a - b, within = c - d;
        const Complex sum = outer + inner, apart = outer - inner, first = load(0), centre = first - sum * .25f;
        store(0, first + sum);
        const float spread = __builtin_cos(turn) + .25, sine = __builtin_sin(turn), ratio = 2 * __builtin_cos(turn);
        const Complex near = centre + apart * spread, far = centre - apart * spread;
        const Complex near_sines = across + within * ratio, far_sines = across * ratio - within;
        store(1, minus_j(near, near_sines * sine)), store(4, plus_j(near, near_sines * sine));
        store(2, minus_j(far, far_sines * sine)), store(3, plus_j(far, far_sines * sine));
    } else { // an odd prime: outputs k and R - k share their products
        Complex sums[R / 2], differences[R / 2];
        repeat<1, R / 2 + 1>([&](int i) ISAC_INLINE {
            const Complex a = load(i), b = load(R - i);
            sums[i - 1] = a + b, differences[i - 1] = a - b;
        });
        const Complex first = load(0);
        Complex total = first;
        repeat<0, R / 2>([&](int i) ISAC_INLINE { total = total + sums[i]; });
        store(0, total);
        repeat<1, R / 2 + 1>([&](int k) ISAC_INLINE {
            const double sine = __builtin_sin(turn * k);
            Complex cosines = first + sums[0] * float(__builtin_cos(turn * k)), sines = differences[0];
            repeat<2, R / 2 + 1>([&](int i) ISAC_INLINE {
                cosines = cosines + sums[i - 1] * float(__builtin_cos(turn * k * i));
                sines = sines + differences[i - 1] * float(__builtin_sin(turn * k * i) / sine);
            });
            store(k, minus_j(cosines, sines * float(sine)));
            store(R - k, plus_j(cosines, sines * float(sine)));
        });
    }
}

// The same DFT, if no store overwrites what is loaded. One that outgrows the registers is made a part at a
// time, and each part loads the inputs anew: that is cheaper than spilling.
template <int R, class Load, class Store>
ISAC_INLINE inline void out_of_place_butterfly(Load load, Store store)
{
    if constexpr (few_registers && R == 10) {
        repeat<0, 2>([&](int half) ISAC_INLINE {
            butterfly<5>([&](int i) ISAC_INLINE { return load(2 * i) + load((2 * i + 5) % 10) * (half ? -1.f : 1.f); },
                         [&](int k, Complex value) ISAC_INLINE { store((6 * k + 5 * half) % 10, value); });
        });
    } else if constexpr (few_registers && R == 16) {
        repeat<0, 4>([&](int quarter) ISAC_INLINE {
            const auto twiddled = [&](int i) ISAC_INLINE {
                Complex sums[4]; // the compiler drops the three that go unused
                butterfly<4>([&](int m) ISAC_INLINE { return load(i + 4 * m); },
                             [&](int k, Complex value) ISAC_INLINE { sums[k] = value; });
                const double angle = -6.283185307179586 / R * i * quarter;
                const Scalar twiddle{ float(__builtin_cos(angle)), float(__builtin_sin(angle)) };
                const Complex sum = sums[quarter];
                return i * quarter == 0 ? sum : i * quarter == 4 ? times_minus_j(sum) : sum * twiddle;
            };
            butterfly<4>(twiddled, [&](int k, Complex value) ISAC_INLINE { store(4 * k + quarter, value); });
        });
    } else {
        butterfly<R>(load, store);
    }
}

// An inverse pass is the forward one's adjoint. Swapping real and imaginary parts conjugates it.
// Innermost passes have no twiddles.
template <int R, bool Inverse, bool Innermost, class Load, class Store>
ISAC_INLINE inline void twiddled_butterfly(const Scalar* twiddles, Load load, Store store)
{
    butterfly<R>(
        [&](int i) ISAC_INLINE {
            const Complex a = Inverse ? swapped(load(i)) : load(i);
            return Innermost ? a : settled(Inverse && i ? a * twiddles[i - 1] : a);
        },
        [&](int k, Complex a) ISAC_INLINE {
            store(k, Inverse ? swapped(a) : Innermost || !k ? a : a * twiddles[k - 1]);
        });
}

// Calls `use` with the radix as a constant. Only an innermost pass has a radix of 16.
template <bool Innermost, class Use>
void with_radix(int radix, Use use)
{
    switch (radix) {
    case 2:
        return use(std::integral_constant<int, 2>());
    case 3:
        return use(std::integral_constant<int, 3>());
    case 4:
        return use(std::integral_constant<int, 4>());
    case 5:
        return use(std::integral_constant<int, 5>());
    case 7:
        return use(std::integral_constant<int, 7>());
    case 8:
        return use(std::integral_constant<int, 8>());
    case 10:
        return use(std::integral_constant<int, 10>());
    case 16:
        if constexpr (Innermost)
            return use(std::integral_constant<int, 16>());
        break;
    default:
        return use(std::integral_constant<int, 1>());
    }
}

// Stages `first` up to but not including `end`, in place. The inverse takes them last first.
void forward_stages(const Transform& t, int first, int end, Complex* work);
void inverse_stages(const Transform& t, int first, int end, Complex* work);

// Calls use(first position, bins, radix, is_unused) for each innermost butterfly. `bins` are its slots, and
// is_unused(leg) is a constant, so that the work of legs that lie out of band folds away.
template <class Use>
ISAC_INLINE inline void for_innermost(const Transform& t, Use use)
{
    const auto run = [=, size = t.size, slots = t.slots](auto radix, auto pruned) {
        constexpr int R = radix;
        for (ptrdiff_t at = 0; at < size; at += R) {
            ptrdiff_t bins[R]; // read once: for all that the compiler knows, a store changes them
            repeat<0, R>([&](int i) ISAC_INLINE { bins[i] = slots[at + i]; });
            use(at, bins, radix, [](int leg) ISAC_INLINE { return decltype(pruned)::value && is_middle_leg(leg, R); });
        }
    };
    with_radix<true>(t.stages[t.stage_count - 1].radix, [&](auto radix) {
        if constexpr (radix % 2 == 0 && radix > 2)
            if (t.half_empty)
                return run(radix, std::true_type());
        run(radix, std::false_type());
    });
}

// The innermost stage, from `work` to store(active bin, value). Unused bins may be stored as bin t.active.
template <class Store>
void last_forward_pass(const Transform& t, const Complex* work, Store store)
{
    for_innermost(t, [=](ptrdiff_t at, const ptrdiff_t* bins, auto radix, auto is_unused) ISAC_INLINE {
        out_of_place_butterfly<radix>([&](int i) ISAC_INLINE { return work[at + i]; },
                                      [&](int i, Complex value) ISAC_INLINE {
                                          if (!is_unused(i))
                                              store(bins[i], value);
                                      });
    });
}

// Its inverse. spectrum[t.active] must be zero.
void first_inverse_pass(const Transform& t, const Complex* spectrum, Complex* work);

// The inverse FFT of load(bin), with every bin in use, without first putting them in place.
template <class Load>
void inverse_fft_of(const Transform& t, Load load, Complex* work)
{
    if (t.chirp) {
        for (int i = 0; i < t.size; i++)
            work[i] = load(t.slots[i]);
        return inverse_fft(t, work);
    }
    with_radix<true>(t.stages[t.stage_count - 1].radix, [=, size = t.size, slots = t.slots](auto radix) {
        for (ptrdiff_t at = 0; at < size; at += radix)
            twiddled_butterfly<radix, true, true>(
                nullptr, [=](int i) ISAC_INLINE { return load(slots[at + i]); },
                [=](int i, Complex value) ISAC_INLINE { work[at + i] = value; });
    });
    inverse_stages(t, 0, t.stage_count - 1, work);
}

} // namespace isac
