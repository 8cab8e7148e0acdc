// The transmit chain: packets in, frames out.
#pragma once

#include "frame_writer.h"
#include "round_robin.h"

namespace isac::transmit {

// Frames from the sounding behind a precoder to `frame`, or -1 if that is not known.
int precoder_age(int64_t sounded_frame, int64_t frame);

struct Request {
    int64_t first_frame;
    int frames, threads;
    std::vector<int> after_silence;      // which of them follow it
    std::vector<int64_t> sounded_frames; // for each user, or none at all; -1 for unknown
};

// One thread at a time uses it.
class Engine {
public:
    FrameWriter writer;
    std::vector<std::shared_ptr<Turn>> turns; // they take a frame each; with none, frames carry only the radar

    Engine(FrameShape shape, RoundRobin::Buffers buffers, std::vector<std::shared_ptr<HeaderEncoder>> headers);

    // Whole frames from the start of each stream. Returns how many carry data.
    int write(const Request& request, const Streams& outputs);

private:
    const RoundRobin::Buffers buffers;
    const std::vector<std::shared_ptr<HeaderEncoder>> headers;
    RoundRobin round_robin;
    mac::Load load;
    std::vector<std::vector<Scalar>> cells; // for each user: (frames, slots, active)

    int write_run(const Request& request, int first, int end, const Streams& outputs);
    bool wants_frame(const Turn& turn) const;
    void encode(const Turn& turn, const Request& request, int64_t frame, int place);
};

} // namespace isac::transmit
