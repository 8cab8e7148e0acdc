#include "copy_streams.h"
#include "base/copy.h"

#include <algorithm>

namespace isac::pairing {

void copy_stream(const Scalar* from, Scalar* to, int64_t count, int streams)
{
    constexpr size_t own_cache_bytes = 1 << 20; // about, of one core
    constexpr int64_t line = 64 / sizeof(Scalar);
    if (streams * count * sizeof(Scalar) <= own_cache_bytes)
        return copy_samples(from, to, count);
    int64_t at = std::min<int64_t>(-uintptr_t(to) % 64 / sizeof(Scalar), count);
    copy_samples(from, to, at);
    for (; at + line <= count; at += line) {
        __builtin_prefetch(from + at + 32 * line, 0, 2);
        stream_samples(from + at, to + at, line);
    }
    copy_samples(from + at, to + at, count - at);
    finish_streaming();
}

} // namespace isac::pairing
