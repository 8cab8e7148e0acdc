// A user's receiver: samples in, one report a frame period out.
#pragma once

#include "body_reader.h"
#include "mac/recipient.h"

#include <map>

namespace isac::rx {

struct UserReport {
    int64_t period;
    bool other_format = false, newer_format = false;

    struct Found {
        int64_t start;
        double offset_hz, snr, noise_variance;
        int tones;
        Scalars channel; // (subcarriers, antennas), in the samples' own units; nothing if a burst hit the sounding
        std::optional<uint16_t> frame_number = {};
        int precoder_age = -1; // from the newest header
        std::string block_ack = {};
    };
    std::optional<Found> found = {};

    struct Data {
        Header header;
        int capacity; // in bytes
        double sinr, error_power;
        Scalars symbols; // (rows, active), equalised
        Packets packets;
        int64_t packets_failed;
    };
    std::optional<Data> data = {};
};

class UserReceiver {
public:
    // Makes what reads a format, when that is first heard. Null if it does not fit the frame.
    using FormatSource = std::function<std::shared_ptr<const FormatReader>(const TransportFormat&)>;

    UserReceiver(std::shared_ptr<const ReceiverTables> tables, std::shared_ptr<const HeaderEncoder> headers,
                 FormatSource source, std::shared_ptr<Recipient> recipient, bool affine);

    std::vector<UserReport> push(const Scalar* samples, int64_t count);
    // Samples that are worth waiting for before the next `push`.
    int64_t missing() const { return finder.missing(); }

    const std::shared_ptr<const ReceiverTables> tables;

private:
    UserReport report_on(const FoundFrame& frame);
    Scalars reported_channel(const Sounding& sounding) const;
    UserReport::Data read_data(const FoundFrame& frame, const Header& header, const FormatReader& format);
    const FormatReader* reader_for(const TransportFormat& format);

    const FormatSource source;
    const std::shared_ptr<Recipient> recipient;
    std::map<std::array<int, 5>, std::shared_ptr<const FormatReader>> formats;
    FrameFinder finder;
    BodyReader reader;
    int precoder_age = -1;
};

} // namespace isac::rx
