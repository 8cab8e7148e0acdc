// The antennas' buffers: where each symbol goes, the symbols that come ready made, and the window over all.
#pragma once

#include "base/copy.h"
#include "edges.h"
#include "job.h"

namespace isac::precoder {

class Outputs
{
public:
    explicit Outputs(const Job& job)
        : job(job),
          samples(job.prefix + job.transform->size),
          frames(job.symbol_count / job.slot_count),
          edges{ job.prefix, job.width, job.output_stride, job.rise },
          rows(job.symbol_count)
    {
        for (int index = 0; index < job.symbol_count; index++)
            rows[index] = index / job.slot_count * job.frame_rows + job.slot_rows[index % job.slot_count];
    }

    // Its prefix comes first.
    Scalar* symbol(int antenna, int index) const { return job.outputs[antenna] + rows[index] * job.output_stride; }

    // Once a group's symbols are written, but for their prefixes, and while they are in the cache.
    void finish_group(int antenna, int first) const
    {
        for (int index = first; index < std::min(first + lanes, job.symbol_count); index++) {
            Scalar* start = symbol(antenna, index);
            std::memcpy(start, start + samples - job.prefix, job.prefix * sizeof(Scalar));
            if (job.width && follows_in_group(index))
                edges.blend_after_last(start);
        }
    }

    void place_ready() const
    {
        for (ptrdiff_t antenna = 0; antenna < job.antennas && job.ready_count; antenna++)
            for (int64_t frame = 0; frame < frames; frame++)
                place_ready(job.ready + antenna * job.ready_count * samples,
                            job.outputs[antenna] + frame * job.frame_rows * job.output_stride);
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

    bool follows_in_group(int index) const { return index % lanes && rows[index] == rows[index - 1] + 1; }

    // Rows that touch are copied as one.
    void place_ready(const Scalar* ready, Scalar* frame) const
    {
        for (int first = 0, end = 1; first < job.ready_count; first = end++) {
            while (end < job.ready_count && job.output_stride == samples && job.ready_rows[end] == job.ready_rows[end - 1] + 1)
                end++;
            copy_samples(ready + first * samples, frame + job.ready_rows[first] * job.output_stride, (end - first) * samples);
        }
    }
};

} // namespace isac::precoder
