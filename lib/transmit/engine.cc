#include "engine.h"

namespace isac::transmit {

int precoder_age(int64_t sounded_frame, int64_t frame)
{
    constexpr int oldest = 1024; // an older report is from before a restart, or describes a fixed channel
    const int age = uint64_t(frame - sounded_frame) % mac::frame_numbers;
    return sounded_frame >= 0 && age < oldest ? age : -1;
}

Engine::Engine(FrameShape shape, RoundRobin::Buffers users, std::vector<std::shared_ptr<HeaderEncoder>> encoders)
    : writer(std::move(shape)), buffers(std::move(users)), headers(std::move(encoders)), round_robin(buffers),
      cells(buffers.size())
{
}

int Engine::write(const Request& request, const Streams& outputs)
{
    const auto follows_silence = [&](int index) {
        return std::count(request.after_silence.begin(), request.after_silence.end(), index);
    };
    int busy = 0;
    for (int first = 0, end = 1; first < request.frames; first = end++) {
        while (end < request.frames && turns.size() < 2 && !follows_silence(end))
            end++;
        if (follows_silence(first))
            writer.reset_window();
        busy += write_run(request, first, end, outputs);
    }
    return busy;
}

// Frames of one turn, with no gap between them. Those with data come first, and are solved together.
int Engine::write_run(const Request& request, int first, int end, const Streams& outputs)
{
    Turn* const turn = turns.size() > 1 ? &round_robin.next(turns) : turns.empty() ? nullptr : turns[0].get();
    const auto from_frame = [&](int index) {
        Streams streams = outputs;
        for (Scalar*& stream : streams)
            stream += index * writer.shape.frame_samples();
        return streams;
    };
    for (const auto& buffer : buffers)
        buffer->advance(request.first_frame + first);
    int busy = 0;
    for (; turn && first + busy < end && wants_frame(*turn); busy++)
        encode(*turn, request, request.first_frame + first + busy, busy);
    if (busy) {
        std::vector<const Scalar*> inputs;
        for (const auto& each : cells)
            inputs.push_back(each.data());
        writer.write_data(*turn, inputs, busy, from_frame(first), request.threads);
    }
    if (first + busy < end)
        writer.write_idle(end - first - busy, from_frame(first + busy));
    return busy;
}

bool Engine::wants_frame(const Turn& turn) const
{
    return std::any_of(turn.users.begin(), turn.users.end(),
                       [&](int user) { return buffers[user]->counts().wants_frame; });
}

void Engine::encode(const Turn& turn, const Request& request, int64_t frame, int place)
{
    const size_t frame_cells = writer.shape.slot_rows.size() * writer.shape.active;
    for (auto& each : cells)
        each.resize(std::max(each.size(), (place + 1) * frame_cells));
    for (const int user : turn.users) {
        buffers[user]->take(frame, load);
        if (size_t(user) < request.sounded_frames.size())
            load.header.precoder_age = precoder_age(request.sounded_frames[user], frame);
        Scalar* const own = &cells[user][place * frame_cells];
        load.choice->encoder->encode(load.payload.data(), frame, own);
        headers[user]->encode(load.header, own + load.choice->encoder->data_cells());
    }
}

} // namespace isac::transmit
