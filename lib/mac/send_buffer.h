// One user's side of the transmitter: packets and block ACKs in, each frame's payload out. rate_control.h chooses the
// MCS.
#pragma once

#include "frame/header.h"
#include "frame/payload.h"
#include "segmenter.h"
#include "window.h"

#include <atomic>
#include <memory>
#include <mutex>

namespace isac::mac {

// One way to fill a frame.
struct Choice {
    int id;
    TransportFormat format;
    std::vector<int> segments; // in bytes
    std::shared_ptr<const PayloadEncoder> encoder;
};

// One user's part of one frame.
struct Load {
    std::shared_ptr<const Choice> choice;
    Header header;
    std::vector<uint8_t> payload;
};

// What a block ACK says of its own frame.
struct Verdict {
    int choice;  // the id of that frame's; -1 if the ACK is late, repeated, or another transmitter's
    int64_t now; // the newest frame
    bool missed;
    int arrived_segments, pilot_density;
    std::array<double, modulations> sinr_db, clear_sinr_db;
};

// Of packets, but for the frame.
struct SendCounts {
    int64_t frame, sent, resent, given_up;
    int64_t queued;  // not yet sent
    int64_t pending; // not yet sent, or not yet acknowledged
    int64_t room;    // for more, whatever their size
    bool wants_frame;
};

// Any thread may call any method.
class SendBuffer {
public:
    std::atomic<bool> has_way_back = true; // false while the user is not known to send block ACKs: packets go once
    std::atomic<bool> is_cut_off = false;  // true while no block ACK can reach us: no packet is given up

    SendBuffer(int user, std::optional<int64_t> queue_packets, bool retransmit, uint32_t session);

    // False if it does not fit. Throws std::invalid_argument for one that no frame can carry.
    bool put(std::string_view packet);

    // `best` serves up to that frame. `sturdiest` is whole, and serves later ones and those that cannot be in segments.
    void choose(std::shared_ptr<const Choice> best, std::shared_ptr<const Choice> sturdiest, int64_t last_frame);

    // Time passes even in frames that carry nothing for this user.
    void advance(int64_t frame);

    void take(int64_t frame, Load& load);
    Verdict acknowledge(std::string_view block_ack);
    SendCounts counts() const;

    // Has no effect once a packet has been numbered.
    void number_from(const Numbering& first);

    // Frames may count from 0 again.
    void restart();

private:
    mutable std::mutex mutex;
    const bool retransmit;
    PacketQueue queue;
    Segmenter stream;
    Window window;
    int64_t now = 0, best_until = 0;
    std::shared_ptr<const Choice> best, sturdiest;
    std::map<int64_t, int> unjudged; // each frame's choice

    void move_to(int64_t frame);
};

} // namespace isac::mac
