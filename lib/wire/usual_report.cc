#include "usual_report.h"
#include "coding/big_endian.h"
#include "mac/formats.h"
#include "pmt_tags.h"
#include "vectors.h"

#include <cstring>

namespace isac {
namespace {

using namespace pmt;

constexpr int64_t max_counter = INT64_MAX - 1023; // as in wire/fields.py
constexpr size_t max_link_bytes = 256;
constexpr uint64_t of_bytes = 0, of_floats = 8; // subtypes of a uniform vector

// Once anything is amiss, `is_sound` stays false and the rest reads as zeros.
struct Cursor {
    std::string_view rest;
    bool is_sound = true;

    void expect(bool holds) { is_sound &= holds; }

    std::string_view take(uint64_t count)
    {
        expect(count <= rest.size());
        const std::string_view taken = rest.substr(0, is_sound ? count : 0);
        rest.remove_prefix(taken.size());
        return taken;
    }

    uint64_t number(int bytes)
    {
        const std::string_view taken = take(bytes);
        return get_big_endian(reinterpret_cast<const uint8_t*>(taken.data()), taken.size());
    }

    void counter(std::optional<int64_t>& field, int64_t most)
    {
        const uint64_t tag = number(1);
        const int64_t value = tag == Int32 ? int64_t(int32_t(number(4))) : int64_t(number(8));
        expect(!field && (tag == Int32 || tag == Int64) && value >= 0 && value <= most);
        field = value;
    }

    std::string_view uniform(uint64_t subtype, int item_bytes)
    {
        expect(number(1) == Uniform && number(1) == subtype);
        const uint64_t count = number(4);
        take(number(1)); // padding
        return take(count * item_bytes);
    }
};

bool is_pair(uint64_t tag) { return tag == Pair || tag == Dict; }

void read_metadata(Cursor& in, int users, UsualReport& report)
{
    std::optional<int64_t> version;
    uint64_t tag;
    while (is_pair(tag = in.number(1))) {
        in.expect(is_pair(in.number(1)) && in.number(1) == Symbol);
        const std::string_view key = in.take(in.number(2));
        if (key == "format_version") {
            in.counter(version, 1);
        } else if (key == "user") {
            in.counter(report.user, users - 1);
        } else if (key == "sequence" || key == "session") {
            in.counter(key == "sequence" ? report.sequence : report.session, max_counter);
        } else if (key == "frame" || key == "precoder_age") {
            in.counter(key == "frame" ? report.frame : report.precoder_age, mac::frame_numbers - 1);
        } else if (key == "noise_variance") {
            in.expect(!report.noise_variance && in.number(1) == Double);
            const uint64_t bits = in.number(8);
            std::memcpy(&report.noise_variance, &bits, sizeof bits);
            in.expect(report.noise_variance > 0 && report.noise_variance < 1e300);
        } else {
            in.expect(key == "link" && report.link.empty());
            report.link = in.uniform(of_bytes, 1);
            in.expect(!report.link.empty() && report.link.size() <= max_link_bytes);
        }
    }
    in.expect(tag == Nil && version == 1 && report.user);
}

} // namespace

std::optional<UsualReport> read_usual_report(std::string_view message, const ReportShape& shape)
{
    Cursor in{ message };
    UsualReport report;
    in.expect(is_pair(in.number(1)));
    read_metadata(in, shape.users, report);
    const std::string_view data = in.uniform(of_floats, sizeof(float));
    const size_t cells = size_t(shape.subcarriers) * shape.antennas;
    if (!in.is_sound || !in.rest.empty() || data.size() != cells * sizeof report.channel[0])
        return {};
    report.channel.resize(cells);
    swap_bytes(data.data(), report.channel.data(), data.size(), sizeof(float));
    if (!is_finite(reinterpret_cast<const float*>(report.channel.data()), 2 * cells) ||
        report.channel.at(size_t(shape.an_active_subcarrier) * shape.antennas) == 0.f)
        return {};
    return report;
}

} // namespace isac
