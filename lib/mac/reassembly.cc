#include "reassembly.h"
#include "coding/big_endian.h"
#include "formats.h"

#include <algorithm>

namespace isac::rx {
namespace {

using namespace mac;

// Of as many of those bytes as there are.
uint32_t number_at(std::string_view text, size_t at, size_t bytes)
{
    return get_big_endian(reinterpret_cast<const uint8_t*>(text.data()) + at, std::min(bytes, text.size() - at));
}

size_t record_bytes(std::string_view start) { return length_bytes + number_at(start, 0, length_bytes) + crc32_bytes; }

bool passes_crc(std::string_view text, int user)
{
    const size_t body = text.size() - crc32_bytes;
    return crc32(user, reinterpret_cast<const uint8_t*>(text.data()), body) == number_at(text, body, crc32_bytes);
}

} // namespace

void Reassembler::push(std::string_view payload, size_t continued_bytes, Packets& packets)
{
    if (!unfinished.empty() && continued_bytes) { // others may have had turns between; the CRC shows a lost frame
        unfinished += payload.substr(0, continued_bytes);
        if (continued_bytes >= payload.size() && unfinished.size() < record_bytes(unfinished))
            return;
        check(unfinished, packets);
    } else {
        failed += is_mid_packet(); // a lone zero is padding
    }
    unfinished.clear();
    payload.remove_prefix(std::min(continued_bytes, payload.size()));
    while (!payload.empty() && (payload.size() < length_bytes || number_at(payload, 0, length_bytes))) {
        const size_t size = record_bytes(payload);
        if (size > payload.size()) {
            unfinished = payload;
            break;
        }
        check(payload.substr(0, size), packets);
        payload.remove_prefix(size);
    }
}

void Reassembler::check(std::string_view record, Packets& packets)
{
    if (record.size() > length_bytes + crc32_bytes && passes_crc(record, user))
        packets.emplace_back(record.substr(length_bytes, record.size() - length_bytes - crc32_bytes));
    else
        failed++;
}

std::optional<HeardBundle> HeardBundle::unpack(std::string_view payload, int user)
{
    if (payload.size() < prefix_bytes + crc32_bytes || !passes_crc(payload, user))
        return {};
    HeardBundle bundle{ number_at(payload, 0, 4), int(number_at(payload, 4, 1)), number_at(payload, 5, 4), {} };
    std::string_view rest = payload.substr(prefix_bytes, payload.size() - prefix_bytes - crc32_bytes);
    while (rest.size() > fragment_overhead_bytes && number_at(rest, 4, 2)) {
        const int flagged = number_at(rest, 0, 2), index = flagged & ~last_fragment, start = number_at(rest, 2, 2);
        const size_t count = number_at(rest, 4, 2);
        if (fragment_overhead_bytes + count > rest.size() || index >= window_packets)
            return {};
        bundle.fragments.push_back(
            { index, start, rest.substr(fragment_overhead_bytes, count), flagged >= last_fragment });
        rest.remove_prefix(fragment_overhead_bytes + count);
    }
    return bundle;
}

void Reorderer::push(const HeardBundle& bundle, Packets& packets)
{
    if (bundle.session != session) {
        skip_to(held.empty() ? next_packet : held.rbegin()->first + 1, packets);
        session = bundle.session, next_packet = bundle.oldest;
    }
    const int64_t oldest = next_packet + int32_t(bundle.oldest - uint32_t(next_packet)); // either may have wrapped
    if (oldest > next_packet)
        skip_to(oldest, packets);
    for (const HeardBundle::Fragment& fragment : bundle.fragments) {
        const int64_t number = oldest + fragment.index;
        if (fragment.is_last && !fragment.start && number == next_packet && held.empty()) { // the usual, quickly
            packets.emplace_back(fragment.data), next_packet++;
        } else if (number >= next_packet) {
            hold(number, fragment);
            release(packets);
        }
    }
    release(packets);
}

void Reorderer::hold(int64_t number, const HeardBundle::Fragment& fragment)
{
    const auto found = held.find(number);
    const size_t end = fragment.start + fragment.data.size(), had = found == held.end() ? 0 : found->second.data.size();
    const size_t size = std::max(end, had);
    if (end > max_packet_bytes || held_bytes + size - had > window_bytes) // no transmitter of ours goes so far
        return;
    Partial& partial = held[number];
    partial.data.resize(size), partial.is_held.resize(size), held_bytes += size - had;
    const auto marks = partial.is_held.begin() + fragment.start;
    partial.count += std::count(marks, marks + fragment.data.size(), 0);
    std::fill_n(marks, fragment.data.size(), 1);
    fragment.data.copy(&partial.data[fragment.start], fragment.data.size());
    partial.has_ended |= fragment.is_last;
}

void Reorderer::release(Packets& packets)
{
    for (; !held.empty() && held.begin()->first == next_packet && held.begin()->second.is_whole(); next_packet++)
        packets.push_back(pop_first());
}

// Stops waiting for earlier packets, and adds those of them that are whole.
void Reorderer::skip_to(int64_t number, Packets& packets)
{
    failed += number - next_packet, next_packet = number;
    while (!held.empty() && held.begin()->first < number)
        if (held.begin()->second.is_whole())
            packets.push_back(pop_first()), failed--;
        else
            pop_first();
}

std::string Reorderer::pop_first()
{
    std::string data = std::move(held.extract(held.begin()).mapped().data);
    held_bytes -= data.size();
    return data;
}

} // namespace isac::rx
