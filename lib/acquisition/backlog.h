// The recent part of a stream, in one array, so that a sample is copied about once however it arrives.
#pragma once

#include "receiver/tables.h"

namespace isac::rx {

// Positions count from the start of the stream, which follows `lead` zeros.
class Backlog {
public:
    Backlog(int64_t capacity, int lead) : keep_from(-lead), held(capacity), origin(-lead) { }

    // These must last until `reach` has taken them all, or others are offered.
    void offer(const Scalar* samples, int64_t count) { offered = samples, left = count; }
    // Takes what is offered up to that position, with zeros for what is not finite. False if it runs out.
    bool reach(int64_t position);
    // It lasts until the next `reach`.
    const Scalar* at(int64_t position) const { return &held[position - origin]; }
    int64_t end() const { return taken; }

    int64_t keep_from; // the owner moves it on, to make room

private:
    Scalars held;
    int64_t origin, taken = 0, left = 0;
    const Scalar* offered = nullptr;
};

} // namespace isac::rx
