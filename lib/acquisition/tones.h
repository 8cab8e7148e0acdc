// Finding steady tones in a stream, a radio's DC spike among them, and subtracting them.
//
// A tone between subcarriers leaks into all of them, and a strong one hides the preamble, so it is removed from
// the samples. One too weak to be found here is left to the weights of the soft bits.
#pragma once

#include "base/transform.h"

#include <memory>
#include <optional>
#include <vector>

namespace isac::rx {

// It keeps the frequencies only: each stretch of samples has its amplitudes fitted afresh. Each call returns the
// samples that it was given, or cleaned ones that last until the next call. They must be finite, and at least a
// symbol's worth. Where they are one frame, `head` is the number of symbols before its body, and otherwise 0.
class ToneCanceller {
public:
    explicit ToneCanceller(int symbol_samples);
    ~ToneCanceller();

    // Takes each known tone to be steady. This is quick, and learns nothing.
    const Scalar* remove(const Scalar* samples, int count);
    // Measures each known tone's frequency again, or forgets it.
    const Scalar* follow(const Scalar* samples, int count, int head);
    // Follows, and then looks for new tones, which takes an FFT of all the samples.
    const Scalar* search(const Scalar* samples, int count, int head);

    std::vector<double> frequencies; // in turns a sample, the strongest first

private:
    const Scalar* learn(const Scalar* samples, int count, double turns, int head);
    double offset_of(const std::vector<Scalar>& amplitudes);
    std::optional<double> strongest(const Scalar* samples, int count);

    const int block;
    std::vector<Scalar> cleaned;
    struct Transforms;
    const std::unique_ptr<Transforms> transforms;
};

} // namespace isac::rx
