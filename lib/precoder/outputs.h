// The antennas' buffers: where each symbol goes, the symbols that come ready made, and the window over all.
#pragma once

#include "base/copy.h"
#include "base/layout.h"
#include "edges.h"
#include "job.h"

namespace isac::precoder {

// As write_rows, and with a cyclic prefix before each row.
template <class Give>
ISAC_INLINE inline void write_symbols(Scalar* const (&rows)[lanes], int size, int prefix, Give give)
{
    constexpr int block = lanes / 2;
    if (size % block || prefix % block) {
        write_rows(rows, size, give);
        for (Scalar* row : rows)
            std::memcpy(row - prefix, row + size - prefix, prefix * sizeof(Scalar));
        return;
    }
    for (ptrdiff_t i = 0; i < size - prefix; i += block)
        transpose_block(i, give, [&](int lane, Real values) ISAC_INLINE { store(rows[lane] + i, values); });
    for (ptrdiff_t i = size - prefix; i < size; i += block)
        transpose_block(i, give, [&](int lane, Real values) ISAC_INLINE {
            store(rows[lane] + i, values), store(rows[lane] + i - size, values);
        });
}

class Outputs {
public:
    explicit Outputs(const Job& job)
        : streamed(suits_streaming(job)), job(job), samples(job.prefix + job.transform->size),
          frames(job.symbol_count / job.slot_count), edges{ job.prefix, job.width, job.output_stride, job.rise },
          rows(job.symbol_count)
    {
        for (int index = 0; index < job.symbol_count; index++)
            rows[index] = index / job.slot_count * job.frame_rows + job.slot_rows[index % job.slot_count];
    }

    // Whether symbols are staged, and go out past the caches. So many would not stay there anyway.
    const bool streamed;

    // Its prefix comes first.
    Scalar* symbol(int antenna, int index) const { return job.outputs[antenna] + rows[index] * job.output_stride; }

    // Sends give(time) as a group's symbols. `stage` has room for them, and spare lanes repeat the first.
    template <class Give>
    ISAC_INLINE void write_group(int antenna, int first, Scalar* stage, Give give) const
    {
        const int count = std::min(lanes, job.symbol_count - first);
        Scalar* bodies[lanes];
        for (int lane = 0; lane < lanes; lane++)
            bodies[lane] =
                (streamed ? stage + lane * samples : symbol(antenna, first + lane * (lane < count))) + job.prefix;
        write_symbols(bodies, samples - job.prefix, job.prefix, give);
        for (int lane = 0; lane < count; lane++) {
            if (job.width && follows_in_group(first + lane))
                edges.blend(bodies[lane] - job.prefix, bodies[lane - 1]);
            if (streamed)
                stream_samples(bodies[lane] - job.prefix, symbol(antenna, first + lane), samples);
        }
    }

    void place_ready() const
    {
        for (ptrdiff_t antenna = 0; antenna < job.antennas && job.ready_count; antenna++)
            for (int64_t frame = 0; frame < frames; frame++)
                place_ready(job.ready + antenna * job.ready_count * samples,
                            job.outputs[antenna] + frame * job.frame_rows * job.output_stride);
        finish_streaming();
    }

    // Once every row is written: the edges that no group could blend.
    void finish() const
    {
        if (!job.width)
            return;
        std::vector<char> blended(frames * job.frame_rows);
        for (int index = 0; index < job.symbol_count; index++)
            blended[rows[index]] = follows_in_group(index);
        std::vector<int32_t> left;
        for (size_t row = 0; row < blended.size(); row++)
            if (!blended[row])
                left.push_back(row);
        for (ptrdiff_t antenna = 0; antenna < job.antennas; antenna++)
            edges.blend_rows(job.outputs[antenna], blended.size(), left, job.carries + antenna * job.width);
    }

private:
    const Job& job;
    const ptrdiff_t samples, frames;
    const Edges edges;
    std::vector<int32_t> rows; // of each symbol

    static bool suits_streaming(const Job& job)
    {
        const size_t bytes = (job.prefix + job.transform->size) * sizeof(Scalar);
        uintptr_t offsets = bytes | job.output_stride * sizeof(Scalar);
        for (int antenna = 0; antenna < job.antennas; antenna++)
            offsets |= uintptr_t(job.outputs[antenna]);
        return offsets % 64 == 0 && bytes * job.antennas * job.symbol_count > size_t(job.streamed_bytes);
    }

    bool follows_in_group(int index) const { return index % lanes && rows[index] == rows[index - 1] + 1; }

    // Rows that touch are copied as one.
    void place_ready(const Scalar* ready, Scalar* frame) const
    {
        for (int first = 0, end = 1; first < job.ready_count; first = end++) {
            while (end < job.ready_count && job.output_stride == samples &&
                   job.ready_rows[end] == job.ready_rows[end - 1] + 1)
                end++;
            (streamed ? stream_samples : copy_samples)(
                ready + first * samples, frame + job.ready_rows[first] * job.output_stride, (end - first) * samples);
        }
    }
};

} // namespace isac::precoder
