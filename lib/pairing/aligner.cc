#include "aligner.h"

#include <numeric>

namespace isac::pairing {
namespace {

constexpr double shrink_after_s = 1;
constexpr double same_tick = 0.25; // samples

RingShape ring_shape(const Settings& s, int streams, int step = 1, int width = 1, int planes = 1)
{
    const int64_t window = int64_t(s.symbols) * s.symbol_samples(), patience = shrink_after_s * s.sample_rate_hz;
    return { streams, window, patience, Ticks::of(std::abs(s.delay)).whole, s.most_bytes, step, width, planes };
}

// Where a symbol begins in one antenna's samples, which repeat each prefix exactly. Nothing if that is unclear.
std::optional<int> first_symbol(const Scalar* sent, int64_t count, int fft_size, int prefix)
{
    const int period = fft_size + prefix, symbols = std::min<int64_t>((count - fft_size) / period, 16);
    const auto finite = [](float part) { return std::abs(part) < 1e15f ? double(part) : 0; };
    std::vector<double> unlike(period);
    for (int i = 0; i < symbols * period; i++) {
        const double re = finite(sent[i + fft_size].re) - finite(sent[i].re);
        const double im = finite(sent[i + fft_size].im) - finite(sent[i].im);
        unlike[i % period] += re * re + im * im;
    }
    const double alike = 1e-4 * std::accumulate(unlike.begin(), unlike.end(), 0.0) / period;
    std::optional<int> first;
    for (int i = 0; i < period; i++)
        if (unlike[floor_mod(i - 1, period)] < alike && unlike[i] >= alike) {
            if (first)
                return {};
            first = floor_mod(i - prefix, period);
        }
    return first;
}

} // namespace

Aligner::Aligner(const Settings& s)
    : settings(s), length(int64_t(s.symbols) * s.symbol_samples()),
      sent(ring_shape(s, s.antennas, s.symbol_samples(), s.active_bins.size(), 1 + s.third_order), s.fft_size,
           s.active_bins),
      echo(ring_shape(s, s.receive_antennas), -s.prefix), // an echo may be cut early
      delay(Ticks::of(s.delay).snapped())
{
}

void Aligner::mark_frame(int64_t position)
{
    if (position != frame_due && (sent.jumps.empty() || sent.jumps.back().at != position))
        sent.add_jump({ position, {} });
    frame_due = position + settings.frame_samples;
}

// A time that only counts on, as in a recording's headers, is no jump.
void Aligner::mark_echo(int64_t position, Ticks time)
{
    if (echo.jumps.empty() ||
        std::abs((time - *echo.jumps.back().time + (echo.jumps.back().at - position)).value()) > same_tick)
        echo.add_jump({ position, time });
}

void Aligner::find_symbols(const Scalar* next_sent, int64_t count)
{
    if (!symbol_tries || !sent.jumps.empty() || count < 3 * settings.symbol_samples())
        return;
    if (std::all_of(next_sent, next_sent + count, [](Scalar each) { return each.re == 0 && each.im == 0; }))
        return;
    const auto first = first_symbol(next_sent, count, settings.fft_size, settings.prefix);
    symbol_tries = first ? 0 : symbol_tries - 1;
    if (first && (sent.end + *first) % settings.symbol_samples())
        sent.add_jump({ sent.end + *first, {} });
}

std::optional<Pair> Aligner::take(std::optional<int> backlog)
{
    Cursor cursor{ next_start, skipped };
    std::optional<int64_t> start = advance(cursor);
    if (start && backlog) {
        Cursor ahead = cursor;
        int64_t newest = *start, waiting = 1;
        for (; const auto later = advance(ahead); waiting++)
            newest = *later;
        if (waiting > *backlog)
            start = newest, cursor = { ahead.start, ahead.skipped + waiting - 1 };
    }
    next_start = cursor.start, skipped = cursor.skipped;
    if (!start) {
        sent.need(next_start), echo.need(locate(next_start).echo_start.whole);
        return {};
    }
    const Ticks echo_start = locate(*start).echo_start;
    const std::optional<Ticks> time = tick(*start);
    const double time_s = (time.value_or(Ticks{ *start }).value() + length / 2.0) / settings.sample_rate_hz;
    const bool is_timed = time && !echo.jumps.empty();
    return Pair{ *start, sent.lend(*start), echo.lend(echo_start.whole), echo_start.part, time_s, is_timed };
}

bool Aligner::can_go_on() const
{
    Cursor cursor{ next_start, 0 };
    advance(cursor);
    return cursor.start != next_start;
}

bool Aligner::awaits_sent() const
{
    return next_start + length > sent.end && locate(next_start).echo_start.whole + length <= echo.end;
}

int64_t Aligner::missing_echo() const
{
    Cursor cursor{ next_start, 0 };
    while (advance(cursor)) { }                          // those that only wait for the reader
    if (cursor.start >= sent.end && !echo.jumps.empty()) // its burst may have any time
        return 1;
    const int64_t missing = locate(cursor.start).echo_start.whole + length - echo.end;
    return std::clamp<int64_t>(missing, 1, length); // the stream may jump to where it begins
}

double Aligner::echo_ahead_s() const
{
    return (locate(next_start).echo_start + -echo.end).value() / settings.sample_rate_hz;
}

std::pair<int64_t, int64_t> Aligner::recent(int cpis) const
{
    const int64_t lag = locate(next_start).echo_start.whole - next_start;
    const int64_t start = std::min(sent.end, echo.end - lag) - cpis * length;
    return { start, start + lag };
}

// Moves past the next complete CPI and gives its start, or stops at one that is not all in yet.
std::optional<int64_t> Aligner::advance(Cursor& cursor) const
{
    while (cursor.start + length <= sent.end) {
        const int64_t start = sent.next_symbol(cursor.start); // `every` may have hopped over a jump
        const auto jump = sent.next_jump(start);
        if (start > cursor.start || (jump && *jump < start + length)) {
            cursor.start = start > cursor.start ? start : *jump;
            continue;
        }
        const auto [echo_start, gap] = locate(start);
        const int64_t echo_end = echo_start.whole + length;
        const bool is_whole =
            start >= sent.begin && echo_start.whole >= echo.begin && echo_end <= gap && !is_overtaken(start);
        if (is_whole && echo_end > echo.end)
            break;
        cursor.start += settings.every * length;
        if (is_whole)
            return start;
        cursor.skipped++;
    }
    return {};
}

// The radio's time of a transmitted sample.
std::optional<Ticks> Aligner::tick(int64_t position) const
{
    for (auto jump = sent.jumps.rbegin(); jump != sent.jumps.rend(); ++jump)
        if (jump->at <= position && jump->time)
            return *jump->time + (position - jump->at);
    return {};
}

// Whether a later burst begins before this CPI ends, so that the radio cannot have sent both.
bool Aligner::is_overtaken(int64_t start) const
{
    for (const Jump& later : sent.jumps)
        if (later.at > start && later.time) {
            const auto time = tick(start);
            return time && *later.time + 1 < *time + length;
        }
    return false;
}

// Where the echo of a transmitted sample lies.
Aligner::Place Aligner::locate(int64_t start) const
{
    const auto time = echo.jumps.empty() ? std::nullopt : tick(start);
    if (!time)
        return { delay + start, echo.next_jump(delay.whole + start).value_or(INT64_MAX) };
    const Ticks due = *time + delay;
    const auto last =
        std::find_if(echo.jumps.rbegin(), echo.jumps.rend(), [=](const Jump& jump) { return !(due < *jump.time); });
    const Jump& since = last == echo.jumps.rend() ? echo.jumps.front() : *last;
    const Ticks echo_start = (due - *since.time).snapped() + since.at;
    const bool is_before = echo_start.whole < since.at - settings.prefix;
    return { echo_start, is_before ? INT64_MIN : echo.next_jump(since.at).value_or(INT64_MAX) };
}

} // namespace isac::pairing
