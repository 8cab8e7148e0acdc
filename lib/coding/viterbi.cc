// A state is the last six data bits, the newest lowest. Both polynomials tap the newest bit and the oldest, so
// one metric and its negative serve the four branches between two states and two.
#include "viterbi.h"
#include "convolutional.h"

#include <algorithm>
#include <vector>

namespace isac::convolutional {

void decode(const int8_t* streams, int bytes, uint8_t* data)
{
    constexpr int states = 64, half = states / 2, tail_steps = 6;
    const int steps = 8 * bytes + tail_steps;
    int16_t signs[2][half], metrics[states];
    for (int stream = 0; stream < 2; stream++)
        for (int state = 0; state < half; state++)
            signs[stream][state] = 2 * __builtin_parity(2 * state & polynomials[stream]) - 1;
    std::fill_n(metrics, states, -8192);
    metrics[0] = 0;

    std::vector<uint8_t> from_upper(size_t(steps) * states); // (steps, newest bit, the other five)
    for (int step = 0; step < steps; step++) {
        const int16_t first = streams[step], second = streams[8 * (bytes + 1) + step], base = metrics[0];
        int16_t next[states];
        uint8_t chosen[states];
        for (int state = 0; state < half; state++) {
            const int16_t branch = first * signs[0][state] + second * signs[1][state];
            const int16_t lower = metrics[state] - base, upper = metrics[half + state] - base;
            const int16_t zero[] = { int16_t(lower + branch), int16_t(upper - branch) };
            const int16_t one[] = { int16_t(lower - branch), int16_t(upper + branch) };
            next[2 * state] = std::max(zero[0], zero[1]), chosen[state] = zero[1] > zero[0];
            next[2 * state + 1] = std::max(one[0], one[1]), chosen[half + state] = one[1] > one[0];
        }
        std::copy_n(next, states, metrics);
        std::copy_n(chosen, states, &from_upper[size_t(step) * states]);
    }

    std::fill_n(data, bytes, 0);
    for (int step = steps - 1, state = 0; step >= 0; step--) {
        if (step < 8 * bytes)
            data[step / 8] |= (state & 1) << (7 - step % 8);
        state = state / 2 + half * from_upper[size_t(step) * states + (state & 1) * half + state / 2];
    }
}

} // namespace isac::convolutional
