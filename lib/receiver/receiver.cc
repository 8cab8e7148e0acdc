#include "receiver.h"

namespace isac::rx {

UserReceiver::UserReceiver(std::shared_ptr<const ReceiverTables> shared, std::shared_ptr<const HeaderEncoder> headers,
                           FormatSource source, std::shared_ptr<Recipient> recipient, bool affine)
    : tables(std::move(shared)), source(std::move(source)), recipient(std::move(recipient)), finder(*tables),
      reader(*tables, std::move(headers), affine)
{
}

std::vector<UserReport> UserReceiver::push(const Scalar* samples, int64_t count)
{
    std::vector<UserReport> reports;
    finder.push(samples, count,
                { [&](const FoundFrame& frame) { reports.push_back(report_on(frame)); },
                  [&](int64_t period, bool other_format) {
                      reports.push_back({ period, other_format });
                  },
                  [&](const FoundFrame& frame) { return reader.header(frame).is_sound(); } });
    return reports;
}

UserReport UserReceiver::report_on(const FoundFrame& frame)
{
    UserReport report{ frame.period };
    const HeaderReading reading = reader.header(frame);
    if (const FormatReader* format = reading.header ? reader_for(reading.header->format) : nullptr)
        report.data = read_data(frame, *reading.header, *format), precoder_age = reading.header->precoder_age;
    report.newer_format = reading.is_sound() && !report.data;

    const Sounding& sounding = frame.sounding;
    report.found = { frame.start,
                     frame.offset_hz,
                     sounding.signal / std::max(sounding.noise_variance, 1e-15),
                     sounding.noise_variance * sounding.scale * sounding.scale,
                     finder.tone_count(),
                     frame.disturbed ? Scalars() : reported_channel(sounding),
                     reader.frame_number(frame.period),
                     precoder_age,
                     recipient->feedback() };
    return report;
}

Scalars UserReceiver::reported_channel(const Sounding& sounding) const
{
    const float scale = sounding.scale;
    Scalars channel(size_t(tables->subcarriers) * tables->antennas);
    const Scalar* value = sounding.channel.data();
    for (int antenna = 0; antenna < tables->antennas; antenna++)
        for (const size_t subcarrier : tables->active_subcarriers)
            channel[subcarrier * tables->antennas + antenna] = { value->re * scale, value->im * scale }, value++;
    return channel;
}

UserReport::Data UserReceiver::read_data(const FoundFrame& frame, const Header& header, const FormatReader& format)
{
    DecodedBody body = reader.payload(frame, header, format);
    const std::vector<uint8_t>& bytes = body.payload.bytes;
    const Recipient::Quality quality = tables->frame_format == 1
                                           ? Recipient::Quality{}
                                           : quality_of(header.format.code, body.data.sinrs, tables->active,
                                                        body.data.row_weights, reader.wanted_density());
    const int64_t failed_before = recipient->failed();
    Packets packets = recipient->push(header, { reinterpret_cast<const char*>(bytes.data()), bytes.size() },
                                      format.decoder.segments, !body.payload.failures, quality);
    return { header,
             int(bytes.size()),
             body.sinr,
             body.error_power,
             std::move(body.data.symbols),
             std::move(packets),
             recipient->failed() - failed_before };
}

const FormatReader* UserReceiver::reader_for(const TransportFormat& format)
{
    const std::array<int, 5> key{ format.modulation, format.code, format.pilot_density, format.interleaved,
                                  format.segmented };
    auto found = formats.find(key);
    if (found == formats.end())
        found = formats.emplace(key, source(format)).first;
    return found->second.get();
}

} // namespace isac::rx
