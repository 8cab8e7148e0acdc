// One user's side of its receiver: each frame's payload in, packets and a block ACK out. See docs/frame.md.
#pragma once

#include "coding/effective_sinr.h"
#include "formats.h"
#include "frame/header.h"
#include "reassembly.h"

#include <array>
#include <bitset>
#include <mutex>

namespace isac::rx {

// Any thread may ask it, while one pushes.
class Recipient {
public:
    struct Quality {
        EffectiveSinrs whole, clear; // of the frame, and of its symbols that no burst hit
        int pilot_density;           // to ask for
    };

    Recipient(int user, int frame_format);

    // The packets that a frame completes. `segments` has the size of each part of the payload, and `is_sound` is
    // false if the decoder knows that it has errors.
    Packets push(const Header& header, std::string_view payload, const std::vector<int32_t>& segments, bool is_sound,
                 const Quality& quality);

    std::string feedback() const; // for the transmitter; empty in format 1
    int64_t failed() const;       // packets known to be lost
    uint32_t session() const;     // of the last transmitter that it heard with retransmission, or 0
    bool is_mid_packet() const;
    size_t held_bytes() const;

private:
    int take_records(const Header& header, std::string_view payload, bool is_sound, Packets& packets);
    int take_bundles(std::string_view payload, const std::vector<int32_t>& segments, Packets& packets);
    void note(int frame, int arrived);

    const int user, frame_format;
    mutable std::mutex mutex;
    Reassembler stream;
    Reorderer reorderer;
    int newest_frame = 0, run = 0;
    std::bitset<mac::history_frames> history;                       // by age: whether any of that frame arrived
    std::array<uint16_t, mac::segment_frames> segment_history = {}; // by age: a bit for each segment that did
    Quality newest;
};

// From the equaliser's power ratios, as `Equalised` holds them.
Recipient::Quality quality_of(int code, const std::vector<float>& sinrs, int active,
                              const std::vector<float>& row_weights, int pilot_density);

} // namespace isac::rx
