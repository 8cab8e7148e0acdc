#include "recipient.h"
#include "coding/big_endian.h"

#include <algorithm>
#include <cmath>

namespace isac::rx {
namespace {

using namespace mac;

constexpr int ack_version = 2, ack_bytes = 246, first_ldpc_code = 2;
constexpr float hit_weight = 0.2f; // the precoder's distortion varies from symbol to symbol too, but by less
// A fit to few symbols flatters itself, and each MCS's need is that of a long frame. Measured on white noise, the
// shortfall is 0.1 dB at 87 symbols of data, 0.3 dB at 33 and 0.6 dB at 9.
constexpr float long_frame_rows = 200, short_frame_exponent = 0.05f;

uint8_t* put_sinrs(uint8_t* to, const EffectiveSinrs& sinrs_db)
{
    for (const double each : sinrs_db)
        *to++ = std::max(0., std::min(255., std::rint((each - least_sinr_db) / sinr_step_db)));
    return to;
}

} // namespace

Recipient::Recipient(int user, int frame_format) : user(user), frame_format(frame_format), stream(user), newest{}
// before its first header, its block ACK shows the transmitter only that there is a way back
{
    newest.whole.fill(least_sinr_db), newest.clear.fill(least_sinr_db);
}

Packets Recipient::push(const Header& header, std::string_view payload, const std::vector<int32_t>& segments,
                        bool is_sound, const Quality& quality)
{
    const std::lock_guard guard(mutex);
    Packets packets;
    const int arrived =
        header.retransmit ? take_bundles(payload, segments, packets) : take_records(header, payload, is_sound, packets);
    note(uint16_t(header.frame), arrived);
    newest = quality;
    return packets;
}

int Recipient::take_records(const Header& header, std::string_view payload, bool is_sound, Packets& packets)
{
    size_t continued_bytes = header.continued_bytes;
    if (header.format.is_extended()) {
        const size_t bytes = std::min<size_t>(count_bytes, payload.size());
        continued_bytes = get_big_endian(reinterpret_cast<const uint8_t*>(payload.data()), bytes);
        payload.remove_prefix(bytes);
    }
    const int64_t failed_before = stream.failed;
    stream.push(payload, continued_bytes, packets);
    // A packet may fail here for an earlier frame's fault, so parity is the better witness.
    return header.format.code >= first_ldpc_code ? is_sound : stream.failed == failed_before;
}

int Recipient::take_bundles(std::string_view payload, const std::vector<int32_t>& segments, Packets& packets)
{
    int arrived = 0;
    for (size_t index = 0; index < segments.size(); payload.remove_prefix(segments[index++]))
        if (const auto bundle = HeardBundle::unpack(payload.substr(0, segments[index]), user)) {
            if (bundle->session != reorderer.session || bundle->run != run)
                run = bundle->run, history.reset(), segment_history.fill(0);
            reorderer.push(*bundle, packets);
            arrived |= 1 << index;
        }
    return arrived;
}

void Recipient::note(int frame, int arrived)
{
    const size_t step = uint16_t(frame - newest_frame) ? uint16_t(frame - newest_frame) : history.size();
    newest_frame = frame, history <<= step, history[0] = arrived;
    for (size_t age = segment_history.size(); age--;)
        segment_history[age] = age >= step ? segment_history[age - step] : 0;
    segment_history[0] = arrived;
}

std::string Recipient::feedback() const
{
    if (frame_format == 1)
        return {};
    const std::lock_guard guard(mutex);
    std::string ack(ack_bytes, '\0');
    uint8_t* to = put_big_endian(reinterpret_cast<uint8_t*>(ack.data()), ack_version, 1);
    to = put_big_endian(to, newest_frame, 2);
    to = put_big_endian(to, reorderer.session, 4);
    to = put_sinrs(put_big_endian(to, reorderer.next_packet, 4), newest.whole);
    to += history.size() / 8;
    for (size_t age = 0; age < history.size(); age++)
        *(to - 1 - age / 8) |= history[age] << age % 8;
    to = put_sinrs(put_big_endian(to, newest.pilot_density, 1), newest.clear);
    for (size_t age = segment_history.size(); age--;)
        to = put_big_endian(to, segment_history[age], 2);
    return ack;
}

int64_t Recipient::failed() const
{
    const std::lock_guard guard(mutex);
    return stream.failed + reorderer.failed;
}

uint32_t Recipient::session() const
{
    const std::lock_guard guard(mutex);
    return reorderer.session;
}

bool Recipient::is_mid_packet() const
{
    const std::lock_guard guard(mutex);
    return stream.is_mid_packet();
}

size_t Recipient::held_bytes() const
{
    const std::lock_guard guard(mutex);
    return reorderer.held_bytes;
}

Recipient::Quality quality_of(int code, const std::vector<float>& measured, int active,
                              const std::vector<float>& row_weights, int pilot_density)
{
    std::vector<float> sinrs = measured;
    if (int(sinrs.size()) == active && row_weights.size() < long_frame_rows) {
        const float factor = std::pow(row_weights.size() / long_frame_rows, short_frame_exponent);
        for (float& sinr : sinrs)
            sinr *= factor;
    }
    const EffectiveSinrs clear =
        code >= first_ldpc_code ? sinrs_by_information(sinrs, active, { 1.f }) : sinrs_by_errors(sinrs);
    if (*std::min_element(row_weights.begin(), row_weights.end()) > hit_weight)
        return { clear, clear, pilot_density };
    EffectiveSinrs whole = sinrs_by_information(sinrs, active, row_weights);
    for (int modulation = 0; modulation < modulation_count; modulation++)
        whole[modulation] = std::min(whole[modulation], clear[modulation]);
    return { whole, clear, pilot_density };
}

} // namespace isac::rx
