// The transmitter's half of retransmission: packets are kept until a block ACK says they were delivered.
//
// It needs no timer to find losses: frames go out while anything is unacknowledged, even if they are empty, and the
// first header that a user hears shows it every frame that it missed.
#pragma once

#include "packet_queue.h"
#include "received_ack.h"

#include <map>
#include <queue>
#include <tuple>
#include <vector>

namespace isac::mac {

constexpr int lifetime_frames = history_frames;

// What begins each segment of a payload.
struct Numbering {
    uint32_t session; // new with each transmitter; 0 is none
    uint8_t run;      // new whenever its frames count from 0
    int64_t oldest;   // no packet before this will be sent again
};

class Window {
public:
    int64_t sent = 0, resent = 0, given_up = 0;
    Numbering numbering;

    Window(int user, PacketQueue& waiting, uint32_t session) : numbering{ session, 0, 0 }, user(user), waiting(waiting)
    {
    }

    int64_t size() const { return kept.size(); }
    bool wants_frame() const { return size() || waiting.size() || tell_until; }

    // A payload in segments of these sizes, each over `bundle_bytes`.
    void take(int64_t frame, const std::vector<int>& sizes, uint8_t* payload);

    void acknowledge(const ReceivedAck& ack);
    void expire(int64_t frame);

    // No block ACK could come in these frames, so they are no part of any packet's lifetime.
    void postpone(int64_t first, int64_t end);

    // Frames count from 0 again, after this many.
    void restart(int64_t frames_before);

private:
    struct Kept {
        Packet packet;
        int64_t deadline;
    };
    struct Fragment {
        int64_t number; // of its packet
        int start, bytes;
        int segment; // that it last went in

        bool operator>(const Fragment& other) const
        {
            return std::tie(number, start) > std::tie(other.number, other.start);
        }
    };
    struct Flight {
        std::vector<Fragment> fragments; // the oldest first
        bool is_segmented;               // and no block ACK has told of its segments yet
    };

    const int user;
    PacketQueue& waiting;
    int64_t epoch = 0; // added to a frame's number, it gives the clock that deadlines are on
    int64_t cut_off_until = -1;
    std::optional<int64_t> tell_until; // while a user may be waiting for a packet that was given up
    std::deque<Kept> kept;             // from `numbering.oldest`
    int64_t kept_bytes = 0;
    std::priority_queue<Fragment, std::vector<Fragment>, std::greater<>> due;
    std::map<int64_t, Flight> flights; // by frame

    void fill(int64_t frame, int segment, int size, int frame_room, Flight& flight, uint8_t* bundle);
    bool admit(int64_t frame, int frame_room);
    void release(int64_t count);
    void resend(Flight& flight, uint32_t arrived_segments);
};

} // namespace isac::mac
