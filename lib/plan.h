#pragma once

#include "job.h"

#include <vector>

namespace isac {

// Owns the tables of one FFT size and set of active bins.
class Plan
{
public:
    Plan(int size, const int32_t* bins, int active);
    Plan(const Plan&) = delete;
    const Transform& transform() const { return view; }

private:
    void make_stages(const std::vector<int>& radices, int length);
    void make_chirp(int size, int length);
    int frequency_at(int position) const;

    std::vector<Stage> stages;
    std::vector<std::vector<Scalar>> twiddles;
    std::vector<int32_t> slots;
    std::vector<Scalar> chirp, filter;
    Transform view;
};

} // namespace isac
