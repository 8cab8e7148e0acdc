#include "finder.h"
#include "receiver/cells.h"

namespace isac::rx {
namespace {

constexpr double least_match = 0.25;
constexpr double least_match_if_due = 0.1; // noise reaches it at about one place in a thousand
constexpr double doubtful_share = 0.7;     // of the usual match: the preamble may have been hit
constexpr double weak_snr = 3;
constexpr int most_coasted_frames = 8;
constexpr double coasting_variance = 0.005 * 0.005; // of the carrier offset's change in a frame, in radians a symbol
constexpr int frames_per_tone_search = 64;          // for a tone that the sounding does not show
constexpr int hops_per_tone_search = 16;

} // namespace

FrameFinder::FrameFinder(const ReceiverTables& tables)
    : tables(tables), margin(2 * tables.symbol_samples()),
      hop(std::min(32, tables.frame_symbols / 4) * tables.symbol_samples()), synchroniser(tables),
      tones(tables.symbol_samples()), backlog(6 * int64_t(tables.frame_samples()), margin)
{
}

void FrameFinder::push(const Scalar* samples, int64_t count, const Listener& listener)
{
    backlog.offer(samples, count);
    while (backlog.reach(needed)) {
        const std::vector<double> known_tones = tones.frequencies;
        starved = false, backlog.keep_from = cursor - margin;
        switch (step) {
        case Step::search:
            search(listener);
            break;
        case Step::look_where_due:
            look_where_due(listener);
            break;
        case Step::search_before_due:
            search_before_due(listener);
            break;
        case Step::coast:
            coast(listener);
        }
        if (starved)
            tones.frequencies = known_tones;
    }
}

int64_t FrameFinder::missing() const
{
    const int64_t likely = synchroniser.span_start({ due, 0 }) + synchroniser.span_samples();
    const bool is_before_lock = step == Step::look_where_due && needed < likely - tables.symbol_samples();
    return std::max<int64_t>((is_before_lock ? likely : needed) - backlog.end(), 1);
}

bool FrameFinder::have(int64_t end)
{
    if (!backlog.reach(end))
        starved = true, needed = end;
    return !starved;
}

void FrameFinder::search(const Listener& listener)
{
    const Maybe frame = frame_in_hop(cursor, hops % hops_per_tone_search == 0);
    if (starved)
        return;
    cursor += hop, hops = frame ? 0 : hops + 1;
    if (frame)
        return take(*frame, listener);
    if (cursor > due + tables.frame_samples() / 2) {
        due += tables.frame_samples();
        listener.missed(index++, std::exchange(other_format, false));
        if (last && index - last->period <= most_coasted_frames)
            step = Step::look_where_due;
    }
}

void FrameFinder::look_where_due(const Listener& listener)
{
    Maybe frame = frame_at(due);
    if (starved)
        return;
    if (!frame || !(frame->sounding.match > least_match)) {
        doubtful.reset(), early_cursor = cursor, step = Step::search_before_due;
        return;
    }
    // The sounding refines the carrier offset only modulo one turn between its repeats.
    const double turns = (frame->offset_hz - last->offset_hz) / tables.symbol_rate_hz() * tables.cover_length;
    if (frame->sounding.match > doubtful_share * watch.usual_match() && !frame->disturbed && std::abs(turns) < 0.5)
        return take(*frame, listener);
    doubtful = std::move(frame), step = Step::coast;
}

// Before waiting for a whole frame that may never come: were samples lost?
void FrameFinder::search_before_due(const Listener& listener)
{
    if (early_cursor >= due)
        step = Step::coast;
    else if (const Maybe frame = frame_in_hop(early_cursor, false))
        take(*frame, listener);
    else if (!starved)
        early_cursor += hop;
}

// The data outlives a preamble that a burst hit, or that has no beam to lift it over the noise.
void FrameFinder::coast(const Listener& listener)
{
    Maybe coasted = frame_with({ due, last->offset_hz / tables.spacing_hz });
    if (starved)
        return;
    Sounding& sounding = coasted->sounding;
    if (doubtful && !doubtful->disturbed && doubtful_share * doubtful->sounding.match > sounding.match)
        return take(*doubtful, listener);
    if (coasted->disturbed) {
        coasted->offset_hz = last->offset_hz, sounding.phase_rate = 0;
        sounding.phase_rate_variance = std::min(last->phase_rate_variance, coasting_variance) + coasting_variance;
    }
    if (listener.has_header(*coasted) || (!doubtful && last->is_weak && sounding.match > least_match_if_due))
        take(*coasted, listener);
    else if (doubtful)
        take(*doubtful, listener);
    else
        step = Step::search;
}

void FrameFinder::take(const FoundFrame& frame, const Listener& listener)
{
    const Sounding& sounding = frame.sounding;
    const bool is_weak = sounding.signal <= weak_snr * sounding.repeat_error;
    last = Last{ frame.period, frame.offset_hz, sounding.phase_rate_variance, is_weak };
    index = frame.period + 1, due = frame.start + tables.frame_samples();
    // If samples were lost, the next frame begins anywhere after this one's preamble.
    cursor = frame.start + preamble_symbols * tables.symbol_samples();
    step = Step::look_where_due, other_format = false;
    watch.note(sounding);
    listener.found(frame);
}

FrameFinder::Maybe FrameFinder::frame_in_hop(int64_t from, bool seek_tones)
{
    const int symbol = tables.symbol_samples();
    const int64_t first = from - symbol, end = from + hop + preamble_symbols * symbol + margin;
    if (!have(end))
        return {};
    const int64_t begin = std::max<int64_t>(first, 0); // no tone has begun in the silence before the stream
    const int count = end - begin;
    const Scalar* cleaned =
        seek_tones ? tones.search(backlog.at(begin), count, 0) : tones.remove(backlog.at(begin), count);
    Scalars samples(end - first);
    std::copy_n(cleaned, count, &samples[begin - first]);
    for (const int peak : synchroniser.candidates(samples.data(), samples.size())) {
        Maybe frame = 0 < peak && peak <= symbol + hop ? frame_at(first + peak) : std::nullopt;
        if (starved)
            break;
        if (frame && is_other_format(*frame))
            other_format = true;
        else if (frame && frame->sounding.match > least_match)
            return frame;
    }
    return {};
}

FrameFinder::Maybe FrameFinder::frame_at(int64_t start)
{
    const int preamble = preamble_symbols * tables.symbol_samples(), timing = synchroniser.timing_samples();
    if (!have(start + preamble))
        return {};
    std::optional<FrameLock> lock = synchroniser.lock(tones.remove(backlog.at(start), preamble), start);
    if (!lock || !have(synchroniser.span_start(*lock) + timing))
        return {};
    const Scalar* const samples = tones.remove(backlog.at(synchroniser.span_start(*lock)), timing);
    lock->start += synchroniser.window_shift(samples, lock->offset);
    return frame_with(*lock);
}

FrameFinder::Maybe FrameFinder::frame_with(FrameLock lock)
{
    const int64_t first = synchroniser.span_start(lock);
    const int count = synchroniser.span_samples(), head = tables.body_start();
    if (!have(first + count))
        return {};
    FoundFrame frame = read(tones.follow(backlog.at(first), count, head), lock);
    if (frame.sounding.shows_a_tone || (frame.period + 1) % frames_per_tone_search == 0) {
        const int known = tone_count();
        if (const Scalar* const cleaned = tones.search(backlog.at(first), count, head); tone_count() > known)
            return read(cleaned, lock);
    }
    return frame;
}

FoundFrame FrameFinder::read(const Scalar* span, FrameLock lock) const
{
    Scalars spectra(size_t(tables.frame_symbols) * tables.active);
    synchroniser.demodulate(span, lock.offset, spectra.data());
    Sounding sounding = measure_head(tables, spectra);
    const int64_t period = index + std::max(std::lrint(double(lock.start - due) / tables.frame_samples()), 0L);
    const double hz = lock.offset * tables.spacing_hz + sounding.phase_rate / exact_turn * tables.symbol_rate_hz();
    const bool disturbed = watch.is_disturbed(sounding);
    if (disturbed)
        sounding.noise_variance = watch.usual_noise() / (sounding.scale * sounding.scale);
    return { period, lock.start, hz, std::move(spectra), std::move(sounding), disturbed };
}

bool FrameFinder::is_other_format(const FoundFrame& frame) const
{
    Scalars head(size_t(tables.body_start()) * tables.active);
    for (size_t i = 0; i < head.size(); i++)
        head[i] = scalar(exact(frame.spectra[i]) * exact(tables.to_other_format[i / tables.active]));
    const Sounding other = measure_head(tables, head);
    return other.match > least_match && other.signal > 1.2 * frame.sounding.signal;
}

} // namespace isac::rx
