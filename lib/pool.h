#pragma once

#include <functional>

namespace isac {

// Runs `task` here and on up to `helpers` pooled threads, and returns once all have finished.
// A helper may come late or never, so `task` must draw its work from a shared counter.
// The caller runs `first`, if it is not null, before it joins in.
void run_with_helpers(int helpers, const std::function<void()>& task, void (*first)());

} // namespace isac
