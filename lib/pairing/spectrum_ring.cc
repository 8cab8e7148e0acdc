#include "spectrum_ring.h"

namespace isac::pairing {

SpectrumRing::SpectrumRing(const RingShape& shape, int fft_size, const std::vector<int32_t>& active_bins)
    : Ring(shape), plan(fft_size, active_bins.data(), active_bins.size()), held(size_t(shape.streams) * shape.step)
{
}

void SpectrumRing::write(Streams streams, int64_t first, int64_t count)
{
    int64_t position = end;
    for (const Jump& jump : jumps)
        if (position <= jump.at && jump.at < end + count) {
            transform(streams, first + position - end, position, jump.at - position);
            position = jump.at, held_count = 0;
        }
    transform(streams, first + position - end, position, end + count - position);
}

int64_t SpectrumRing::next_symbol(int64_t position) const
{
    const auto last = std::find_if(jumps.rbegin(), jumps.rend(), [=](const Jump& jump) { return jump.at <= position; });
    return position + floor_mod((last == jumps.rend() ? 0 : last->at) - position, shape.step);
}

std::vector<Run> SpectrumRing::runs() const
{
    std::vector<Run> found;
    for (int64_t position = begin, until; position < end; position = until) {
        const int64_t first = next_symbol(position);
        until = std::min(next_jump(position).value_or(end), end);
        if (until - first >= shape.step)
            found.push_back({ first, (until - first) / shape.step });
    }
    return found;
}

void SpectrumRing::read(Run run, Scalar* to, int64_t stride) const
{
    for (int antenna = 0; antenna < shape.streams; antenna++)
        for (int64_t symbol = 0; symbol < run.symbols; symbol++)
            if (const int64_t position = run.first + symbol * shape.step; position >= begin)
                std::copy_n(slot(antenna, position / shape.step), shape.width,
                            to + antenna * stride + symbol * shape.width);
}

// The streams' samples from `first` on, which lie at `position` and hold no jump.
void SpectrumRing::transform(Streams streams, int64_t first, int64_t position, int64_t count)
{
    const int64_t step = shape.step, prefix = step - plan.size, first_slot = (position - held_count) / step;
    const int64_t whole = (held_count + count) / step, left = (held_count + count) % step;
    symbols.clear();
    for (int antenna = 0; antenna < shape.streams; antenna++) {
        const Scalar* const stream = streams[antenna] + first;
        Scalar* const begun = &held[antenna * step];
        std::copy_n(stream, std::min(step - held_count, count), begun + held_count);
        for (int64_t done = 0, run; done < whole; done += run) {
            run = std::min(whole - done, slots_until_wrap(first_slot + done));
            Scalar* const spectra = slot(antenna, first_slot + done);
            Scalar* const third_order = shape.planes > 1 ? slot(shape.streams + antenna, first_slot + done) : nullptr;
            for (int64_t i = 0; i < run; i++)
                symbols.push_back({ (done + i ? stream + (done + i) * step - held_count : begun) + prefix,
                                    spectra + i * shape.width, third_order ? third_order + i * shape.width : nullptr });
        }
    }
    if (whole) {
        transform_symbols(plan, symbols);
        for (int antenna = 0; antenna < shape.streams; antenna++)
            std::copy_n(streams[antenna] + first + count - left, left, &held[antenna * step]);
    }
    held_count = left;
}

} // namespace isac::pairing
