// From one user's equalised cells back to its header and payload. See docs/frame.md.
#pragma once

#include "header.h"
#include "payload.h"

#include <memory>

namespace isac::rx {

struct HeaderReading {
    std::optional<Header> header;
    bool is_newer = false; // it was sound, but of a later release

    bool is_sound() const { return header || is_newer; }
};

// From the header's cells, each times its reliability, whose mean is 1.
HeaderReading decode_header(const HeaderEncoder& encoder, const Scalar* cells);

struct Equalised {
    std::vector<Scalar> symbols;    // (rows, active), without any extra pilots
    std::vector<float> sinrs;       // power ratios: (active), or (rows, active) on a channel that fades
    std::vector<float> row_weights; // (rows): what a burst leaves of each row's SINR

    int rows() const { return row_weights.size(); }
    int active() const { return symbols.size() / row_weights.size(); }
};

struct DecodedPayload {
    std::vector<uint8_t> bytes;
    int failures; // codewords known to be wrong
};

struct PayloadDecoder {
    // `order` has each mapped cell's place among the symbols, or nothing if they are not interleaved.
    PayloadDecoder(std::shared_ptr<const PayloadEncoder> encoder, float half_step, std::vector<int32_t> order,
                   std::vector<int32_t> segments);

    DecodedPayload decode(const Equalised& data, int64_t frame) const;

    const std::shared_ptr<const PayloadEncoder> encoder;
    const float half_step; // between the constellation's levels
    const std::vector<int32_t> order;
    const std::vector<int32_t> segments; // their sizes in bytes
    std::vector<int8_t> signs;           // ±1 for each bit of the scrambler
};

} // namespace isac::rx
