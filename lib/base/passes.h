// The parts of an FFT, for a kernel that fuses its own work into the first or last pass.
#pragma once

#include "simd.h"

#include <type_traits>

namespace isac {

template <int R>
ISAC_INLINE inline void butterfly(Complex (&a)[R])
{
    [[maybe_unused]] constexpr double turn = 6.283185307179586 / R;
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
            if (R == 16 && k % 4)
                turned = turned * Scalar{ float(__builtin_cos(turn * (k % 4))), float(-__builtin_sin(turn * (k % 4))) };
            a[k] = even[k] + turned;
            a[k + R / 2] = even[k] - turned;
        }
    } else if constexpr (R > 1) { // an odd prime: outputs k and R - k share their products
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
// load(i) and store(i, value) are given each leg of the butterfly. Innermost passes have no twiddles.
template <int R, bool Inverse, bool Innermost, class Load, class Store>
ISAC_INLINE inline void twiddled_butterfly(const Scalar* twiddles, Load load, Store store)
{
    Complex a[R];
    ISAC_UNROLL
    for (int i = 0; i < R; i++) {
        a[i] = Inverse ? swapped(load(i)) : load(i);
        if (Inverse && !Innermost && i)
            a[i] = a[i] * twiddles[i - 1];
    }
    butterfly(a);
    ISAC_UNROLL
    for (int i = 0; i < R; i++) {
        if (!Inverse && !Innermost && i)
            a[i] = a[i] * twiddles[i - 1];
        store(i, Inverse ? swapped(a[i]) : a[i]);
    }
}

// Calls `use` with the radix as a constant. Only an innermost pass has a radix of 16.
template <bool Innermost, class Use>
void with_radix(int radix, Use use)
{
    switch (radix) {
    case 2: return use(std::integral_constant<int, 2>());
    case 3: return use(std::integral_constant<int, 3>());
    case 4: return use(std::integral_constant<int, 4>());
    case 5: return use(std::integral_constant<int, 5>());
    case 7: return use(std::integral_constant<int, 7>());
    case 8: return use(std::integral_constant<int, 8>());
    case 10: return use(std::integral_constant<int, 10>());
    case 16:
        if constexpr (Innermost)
            return use(std::integral_constant<int, 16>());
        break;
    default: return use(std::integral_constant<int, 1>());
    }
}

// Stages `first` up to but not including `end`, in place. The inverse takes them last first.
void forward_stages(const Transform& t, int first, int end, Complex* work);
void inverse_stages(const Transform& t, int first, int end, Complex* work);

} // namespace isac
