// The rate-1/2, K = 7 code of coding/convolutional.py.
#pragma once

#include <cstdint>

namespace isac::convolutional {

constexpr int polynomials[] = { 109, 79 }; // the lowest bit of each taps the newest data bit

// `streams` gets all that the first polynomial gives, and then the second: each has a byte more, for the tail.
inline void encode(const uint8_t* data, int bytes, uint8_t* streams)
{
    for (const int polynomial : polynomials)
        for (int at = 0; at <= bytes; at++) {
            const int recent = (at ? data[at - 1] << 8 : 0) | (at < bytes ? data[at] : 0);
            int sum = 0;
            for (int delay = 0; delay < 7; delay++)
                sum ^= (polynomial >> delay & 1) * (recent >> delay);
            *streams++ = uint8_t(sum);
        }
}

} // namespace isac::convolutional
