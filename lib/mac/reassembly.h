// From payloads back to packets, with retransmission and without. See docs/frame.md.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace isac::rx {

using Packets = std::vector<std::string>;

// Packets as records in a byte stream that frames cut wherever they end.
class Reassembler {
public:
    explicit Reassembler(int user) : user(user) { }

    // Adds the packets that this payload completes and whose CRC holds.
    void push(std::string_view payload, size_t continued_bytes, Packets& packets);
    // Whether a packet has begun, or one with a damaged length seems to.
    bool is_mid_packet() const { return unfinished.find_first_not_of('\0') != std::string::npos; }

    int64_t failed = 0;

private:
    void check(std::string_view record, Packets& packets);

    const int user;
    std::string unfinished;
};

// A frame's payload with retransmission, or a segment of it. Its fragments are views of that.
struct HeardBundle {
    struct Fragment {
        int index, start; // its packet's number less `oldest`, and its place in that packet
        std::string_view data;
        bool is_last;
    };
    uint32_t session; // new with each transmitter, whose packets count from 0
    int run;          // new whenever its frames count from 0
    uint32_t oldest;  // no packet before this will be sent again
    std::vector<Fragment> fragments;

    // Nothing if it is damaged.
    static std::optional<HeardBundle> unpack(std::string_view payload, int user);
};

// Fragments in any order become packets, each once and in order.
class Reorderer {
public:
    // Adds the packets that are now due.
    void push(const HeardBundle& bundle, Packets& packets);

    uint32_t session = 0;
    int64_t next_packet = 0, failed = 0;
    size_t held_bytes = 0;

private:
    // Its fragments may overlap, since one that is sent again may be cut differently.
    struct Partial {
        std::string data, is_held;
        size_t count = 0; // of the bytes that are held
        bool has_ended = false;

        bool is_whole() const { return has_ended && count == data.size(); }
    };

    void hold(int64_t number, const HeardBundle::Fragment& fragment);
    void release(Packets& packets);
    void skip_to(int64_t number, Packets& packets);
    std::string pop_first();

    std::map<int64_t, Partial> held;
};

} // namespace isac::rx
