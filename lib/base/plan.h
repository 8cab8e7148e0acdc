#pragma once

#include "transform.h"

#include <vector>

namespace isac {

// Owns the tables of one FFT size and set of active bins.
class Plan : public Transform {
public:
    Plan(int size, const int32_t* bins, int active);
    Plan(const Plan&) = delete;

private:
    void make_stages(const std::vector<int>& radices, int length);
    void make_chirp(int size, int length);
    int frequency_at(int position) const;

    struct {
        std::vector<Stage> stages;
        std::vector<std::vector<Scalar>> twiddles;
        std::vector<int32_t> slots, positions;
        std::vector<Scalar> chirp, filter;
    } owned;
};

} // namespace isac
