#include "segments.h"
#include "base/fft.h"
#include "base/layout.h"

#include <algorithm>
#include <numeric>

namespace isac::simulation {
namespace {

std::vector<int32_t> all_bins(int size)
{
    std::vector<int32_t> bins(size);
    std::iota(bins.begin(), bins.end(), 0);
    return bins;
}

// sums (+)= spectrum × response. The spectra stay in the transform's own order.
template <bool First>
void add_filtered(const Transform& t, const Complex* spectrum, const Scalar* response, Complex* sums)
{
    const int32_t* const bins = t.slots;
    for (int i = 0, size = t.size; i < size; i++) {
        const Complex sum = add_product(First ? Complex{} : sums[i], spectrum[i], response[bins[i]]);
        sums[i].re = sum.re, sums[i].im = sum.im;
    }
}

} // namespace

struct Segments::State {
    State(int size, int streams) : plan(size, all_bins(size).data(), size), streams(streams), work(plan.length) { }

    Complex* spectrum(int group, int stream) { return &spectra[(size_t(group) * streams + stream) * plan.length]; }

    const Plan plan;
    const int streams;
    std::vector<Complex> spectra, work;
};

Segments::Segments(int size, int streams) : size(size), streams(streams), state(new State(size, streams)) { }
Segments::~Segments() = default;

void Segments::take(const Scalar* const* inputs, int hop, int count)
{
    state->spectra.resize(std::max(state->spectra.size(), size_t(vectors_for(count)) * streams * state->plan.length));
    taken = count;
    for (int group = 0; group < vectors_for(count); group++)
        for (int stream = 0; stream < streams; stream++) {
            const Scalar* rows[lanes];
            for (int lane = 0; lane < lanes; lane++)
                rows[lane] = inputs[stream] + ptrdiff_t(std::min(group * lanes + lane, count - 1)) * hop;
            Complex* const work = state->spectrum(group, stream);
            read_rows(rows, size,
                      [=](int i, Complex value) ISAC_INLINE { work[i].re = value.re, work[i].im = value.im; });
            forward_fft(state->plan, work);
        }
}

void add_up(const std::vector<Filtered>& terms, Scalar* const* outputs, int channels, int skipped)
{
    const Transform& t = terms[0].segments->state->plan;
    Complex* const work = terms[0].segments->state->work.data();
    const int count = terms[0].segments->count(), kept = t.size - skipped;
    for (int group = 0; group < vectors_for(count); group++)
        for (ptrdiff_t channel = 0; channel < channels; channel++) {
            auto add = add_filtered<true>;
            for (const auto& [segments, response, is_mixed] : terms) {
                const int first = is_mixed ? 0 : channel, end = is_mixed ? segments->streams : channel + 1;
                for (int stream = first; stream < end; stream++, add = add_filtered<false>)
                    add(t, segments->state->spectrum(group, stream),
                        response + (is_mixed * channel * segments->streams + stream) * t.size, work);
            }
            inverse_fft(t, work);
            Scalar* rows[lanes];
            for (int lane = 0; lane < lanes; lane++)
                rows[lane] = outputs[channel] + ptrdiff_t(std::min(group * lanes + lane, count - 1)) * kept;
            write_rows(rows, kept, [=, scale = 1.f / t.size](int i) ISAC_INLINE { return work[skipped + i] * scale; });
        }
}

} // namespace isac::simulation
