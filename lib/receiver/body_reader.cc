#include "body_reader.h"
#include "cells.h"
#include "equaliser/gain_steps.h"
#include "equaliser/nearest_pairs.h"

#include <numeric>

namespace isac::rx {
namespace {

// Of a header by its nearest pilots alone: to be worth decoding, and to need no witness but its CRC.
constexpr double least_contrast = 0.1, sure_contrast = 0.45;
constexpr int frames_per_misfit = 4;     // while nothing hints at movement
constexpr double harmless_misfit = 1e-3; // of the body's power: no MCS would gain by its going
constexpr double clearly_better = 1.25;

double mean_sinr(const Equalised& data)
{
    double noise = 0;
    for (const float weight : data.row_weights)
        noise += 1. / weight;
    return std::accumulate(data.sinrs.begin(), data.sinrs.end(), 0.) / noise;
}

bool is_better(const DecodedBody& ours, const std::optional<DecodedBody>& theirs)
{
    if (!theirs || ours.payload.failures != theirs->payload.failures)
        return !theirs || ours.payload.failures < theirs->payload.failures;
    return mean_sinr(ours.data) > clearly_better * mean_sinr(theirs->data);
}

Scalars scaled_rows(const Scalar* body, const std::vector<float>& gains, int active)
{
    Scalars scaled(gains.size() * active);
    for (size_t row = 0; row < gains.size(); row++)
        for (int v = 0; v < vectors_for(active); v++)
            store_part(&scaled[row * active], v, active, load_part(body + row * active, v, active) * gains[row]);
    return scaled;
}

} // namespace

BodyReader::BodyReader(const ReceiverTables& tables, std::shared_ptr<const HeaderEncoder> headers, bool affine)
    : tables(tables), headers(std::move(headers)), still(tables, affine), heard_header(this->headers->mask.size()),
      sent_header(heard_header.size())
{
}

const Scalar* BodyReader::body_of(const FoundFrame& frame) const
{
    return &frame.spectra[size_t(tables.body_start()) * tables.active];
}

std::optional<uint16_t> BodyReader::frame_number(int64_t period) const
{
    return lead ? std::optional<uint16_t>(period + *lead) : std::nullopt;
}

HeaderReading BodyReader::header(const FoundFrame& frame)
{
    is_trained = train(still, body_of(frame), frame.sounding, heard_header);
    if (is_trained)
        if (const HeaderReading reading = decode_header(*headers, heard_header.data()); reading.is_sound())
            return reading;
    // No one gain fits the whole frame, or there is no header.
    const HeaderByPairs by_pairs(tables, body_of(frame), frame.sounding.phase_rate);
    const double contrast = by_pairs.weigh(headers->mask, heard_header);
    if (!(contrast > least_contrast))
        return {};
    const HeaderReading reading = decode_header(*headers, heard_header.data());
    const bool is_expected = reading.header && frame_number(frame.period) == reading.header->frame;
    return contrast > sure_contrast || is_expected ? reading : HeaderReading{};
}

DecodedBody BodyReader::payload(const FoundFrame& frame, const Header& header, const FormatReader& format)
{
    const bool adapts = tables.frame_format > 1, is_dense = header.format.pilot_density;
    const Scalar* body = body_of(frame);
    headers->encode(header, sent_header.data());
    if (adapts)
        lead = header.frame - frame.period;

    std::optional<DecodedBody> best;
    float unexplained = is_trained ? still.unexplained : INFINITY;
    if (is_trained && !is_dense)
        best = read_still(header, format);
    const std::vector<float> gains = levelling_gains(body, still.rows, tables.active);
    const Scalars levelled = scaled_rows(body, gains, tables.active);
    if (!gains.empty() && retrain(levelled, frame)) {
        if (is_dense) {
            unexplained = std::min(unexplained, still.unexplained);
        } else if (DecodedBody other = read_still(header, format); is_better(other, best)) {
            // A burst looks like a step of gain too, so the levelled frame had to prove itself.
            best = std::move(other), body = levelled.data(), unexplained = still.unexplained;
            const Scalars mended = best->payload.failures ? mend_steps(still, format.rule, gains) : Scalars();
            if (!mended.empty() && retrain(mended, frame))
                if (other = read_still(header, format); other.payload.failures < best->payload.failures)
                    best = std::move(other);
        }
    }
    if (best && (!adapts || (header.frame % frames_per_misfit && !best->payload.failures && !density.is_in_doubt())))
        return std::move(*best);

    const double noise = HeaderByPairs(tables, body, frame.sounding.phase_rate).noise(sent_header);
    if (adapts)
        density.note_misfit(unexplained / (noise + harmless_misfit * header_power(body)));
    return best ? std::move(*best) : read_fading(body, frame.sounding.phase_rate, noise, header, format);
}

bool BodyReader::retrain(const Scalars& body, const FoundFrame& frame)
{
    return train(still, body.data(), frame.sounding, heard_header);
}

DecodedBody BodyReader::read_still(const Header& header, const FormatReader& format)
{
    Equalised data = equalise(still, sent_header, format.rule);
    DecodedPayload payload = format.decoder.decode(data, header.frame);
    if (payload.failures) {
        Scalars cells(data.symbols.size());
        format.decoder.encoder->encode(payload.bytes.data(), header.frame, cells.data());
        const std::optional<Equalised> better =
            header.format.interleaved ? equalise_interleaved_again(still, data, std::move(cells), format.rule)
                                      : equalise_again(still, data, cells, format.rule);
        if (better)
            if (DecodedPayload again = format.decoder.decode(*better, header.frame); again.failures <= payload.failures)
                payload = std::move(again);
    }
    return { std::move(data), std::move(payload), still.sinr, still.error_power };
}

DecodedBody BodyReader::read_fading(const Scalar* body, float rate, double noise, const Header& header,
                                    const FormatReader& format)
{
    const int sent = header.format.pilot_density;
    if (!fading[sent])
        fading[sent] = std::make_unique<WienerEqualiser>(tables, sent);
    FadedData faded = fading[sent]->equalise(body, rate, noise, format.rule);
    if (sent)
        density.note_spill(sent, faded.spill);
    DecodedPayload payload = format.decoder.decode(faded.data, header.frame);
    return { std::move(faded.data), std::move(payload), faded.sinr, faded.error_power };
}

double BodyReader::header_power(const Scalar* body) const
{
    Real sum = {};
    for (const size_t row : tables.header_rows)
        for (int v = 0; v < vectors_for(tables.active); v++)
            sum += power(load_part(body + row * tables.active, v, tables.active));
    return lane_sum(sum) / sent_header.size();
}

} // namespace isac::rx
