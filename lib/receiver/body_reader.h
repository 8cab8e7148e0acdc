// From a frame's spectra to its header and payload, by whichever equaliser suits the channel.
#pragma once

#include "acquisition/finder.h"
#include "equaliser/wiener.h"
#include "pilot_density.h"

namespace isac::rx {

// All that reading one transport format takes.
struct FormatReader {
    PayloadDecoder decoder;
    DecisionRule rule;
};

struct DecodedBody {
    Equalised data;
    DecodedPayload payload;
    float sinr;        // as a power ratio
    float error_power; // of the data, against the nearest points
};

// For each frame call `header`, and then `payload` if there is one.
class BodyReader {
public:
    BodyReader(const ReceiverTables& tables, std::shared_ptr<const HeaderEncoder> headers, bool affine);

    HeaderReading header(const FoundFrame& frame);
    DecodedBody payload(const FoundFrame& frame, const Header& header, const FormatReader& format);

    // The transmitter's number for that frame period, once a header of format 2 has told it.
    std::optional<uint16_t> frame_number(int64_t period) const;
    int wanted_density() const { return density.wanted(); }

private:
    const Scalar* body_of(const FoundFrame& frame) const;
    bool retrain(const Scalars& body, const FoundFrame& frame);
    DecodedBody read_still(const Header& header, const FormatReader& format);
    DecodedBody read_fading(const Scalar* body, float rate, double noise, const Header& header,
                            const FormatReader& format);
    double header_power(const Scalar* body) const;

    const ReceiverTables& tables;
    const std::shared_ptr<const HeaderEncoder> headers;
    BodyState still;
    bool is_trained = false;
    std::array<std::unique_ptr<WienerEqualiser>, most_pilot_density + 1> fading; // each made when first needed
    PilotDensity density;
    std::optional<int64_t> lead; // of the transmitter's frame numbers over ours
    Scalars heard_header, sent_header;
};

} // namespace isac::rx
