#include "thinning.h"

#include <algorithm>
#include <utility>

namespace isac::transmit {
namespace {

// Interference over the noise, from the channel's change between two reports that are used. A precoder that is aimed
// at the middle of that time leaves a twelfth: 0.1 dB of SINR. A lone user of two antennas was seen to lose 0.3 dB.
constexpr double allowed = 0.3, sudden = 2 * allowed;
constexpr double needs_prediction = allowed / 8; // over a precoder's age
// Twice the time gives four times as much, and a new stride makes prediction start again.
constexpr double quiet = allowed / 6;
constexpr double same_level = 1.5;  // of the channel's power, and of the noise
constexpr double distortion = 5e-4; // of the channel's power: what hides interference at a high SNR
constexpr double most_error = 0.5;  // a sounding's, over the channel, times the stride: noisy ones are all needed
constexpr int quiet_to_double = 3;
constexpr int64_t unknown_age = 8; // of a precoder, until a header has told the user

} // namespace

std::optional<Passage> Thinning::offer(int user, const Sounded& report)
{
    const auto found = paces.find(user);
    const double change = found == paces.end() ? INFINITY : change_between(found->second.last, report);
    if (change > sudden) {
        paces[user] = { report, report, report.sequence };
        return Passage{ report.precoder_age, 0 };
    }
    Pace& pace = found->second;
    const int64_t gap = std::max<int64_t>(report.sequence - std::exchange(pace.seen, report.sequence), 1);
    if (report.precoder_age && !(pace.least_age && pace.least_age < report.precoder_age))
        pace.least_age = report.precoder_age;
    if (report.sequence / pace.stride == pace.last.sequence / pace.stride)
        return {};
    pace.last = report;
    set_stride(pace, change);
    return Passage{ std::exchange(pace.least_age, {}), std::max<int64_t>(pace.stride - gap, 0) / 2. };
}

void Thinning::set_stride(Pace& pace, double change) const
{
    // From one frame to the next, noise hides a change that matters by the time that a precoder is used.
    const int64_t age = pace.last.precoder_age > 0 ? *pace.last.precoder_age : unknown_age;
    if (const int64_t frames = pace.last.sequence - pace.anchor.sequence; frames >= age) {
        if (pace.stride < settings.most_stride)
            pace.drift = change_between(pace.anchor, pace.last) * std::pow(double(age) / frames, 2);
        pace.anchor = pace.last;
    }
    pace.quiet = change < quiet ? std::min(pace.quiet + 1, quiet_to_double) : 0;
    const double error = pace.stride * error_of(pace.last);
    if (change > allowed || error > most_error)
        pace.stride = std::max(pace.stride / 2, 1);
    else if (pace.quiet == quiet_to_double && pace.drift < needs_prediction && 4 * error < most_error)
        pace.stride = std::min(2 * pace.stride, settings.most_stride), pace.quiet = 0;
}

double Thinning::error_of(const Sounded& report) const
{
    double power = 0;
    for (const std::complex<float> each : report.channel)
        power += std::norm(each);
    return settings.error_share * report.noise_variance * report.channel.size() / power;
}

// As interference over the noise. It is infinite if anything but the channel's direction is new.
double Thinning::change_between(const Sounded& before, const Sounded& now) const
{
    const double old_noise = before.noise_variance, noise = now.noise_variance;
    if (before.session != now.session || before.sequence >= now.sequence || before.trims != now.trims ||
        before.channel.size() != now.channel.size() || noise < old_noise / same_level || noise > old_noise * same_level)
        return INFINITY;
    double old_power = 0, power = 0, along = 0; // a receiver fits each subcarrier's gain and phase
    for (size_t first = 0; first < now.channel.size(); first += settings.antennas) {
        double length = 0, re = 0, im = 0;
        for (size_t i = first; i < first + settings.antennas; i++) {
            const std::complex<double> a = before.channel[i], b = now.channel[i];
            length += std::norm(a), power += std::norm(b);
            re += a.real() * b.real() + a.imag() * b.imag(), im += a.real() * b.imag() - a.imag() * b.real();
        }
        old_power += length, along += length ? (re * re + im * im) / length : 0;
    }
    if (!(old_power / same_level < power && power < old_power * same_level))
        return INFINITY;
    const double unavoidable = (settings.antennas - 1) * settings.error_share * (old_noise + noise);
    const double missed = (power - along) / settings.active - unavoidable;
    return settings.hidden_share * missed / (noise + distortion * power / settings.active);
}

} // namespace isac::transmit
