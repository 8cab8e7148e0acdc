// Transforms that the receiver needs besides each symbol's own.
#pragma once

#include "base/plan.h"
#include "receiver/cells.h"

namespace isac::rx {

// The orthonormal DCT-II of one signal in each lane, in place.
class CosineTransform {
public:
    explicit CosineTransform(int size);
    void forward(Complex* values);
    void inverse(Complex* values);

private:
    const int size;
    const Plan plan;
    std::vector<Scalar> factors;
    std::vector<Complex> work, spectrum;
};

// The power spectrum of one long signal, which is dealt out to the lanes.
class Periodogram {
public:
    explicit Periodogram(int least_size);
    int size() const { return plan.size * lanes; }
    // Of `count` samples and then zeros.
    const std::vector<float>& powers(const Scalar* samples, int count);

private:
    const Plan plan;
    std::vector<Complex> work, spectrum;
    std::vector<float> result;
};

} // namespace isac::rx
