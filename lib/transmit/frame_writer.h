// From users' cells to the antennas' samples, whole frames at a time: known symbols, precoding, level and window.
#pragma once

#include "precoder/solver.h"

#include <functional>
#include <memory>

namespace isac::transmit {

using Streams = std::vector<Scalar*>; // one for each antenna

// From frame/layout.py. Rows count symbols from the start of a frame.
struct FrameShape {
    int antennas, users, active, fft_size, prefix, head_symbols;
    std::vector<int32_t> slot_rows; // of the data, and then of the header
    std::vector<int32_t> pilot_rows;
    std::vector<Scalar> rotation; // of each row
    std::vector<Scalar> pilots;   // (users, pilot rows, active)
    std::vector<float> rise;      // of the window

    int symbol_samples() const { return prefix + fft_size; }
    int64_t frame_samples() const { return int64_t(rotation.size()) * symbol_samples(); }
};

// A precoder, for the users that it serves together. It has a `solver`, or else `precode`.
struct Turn {
    std::vector<int> users;
    std::shared_ptr<const precoder::Solver> solver;
    // From (count, active) for each user to (count, antennas, fft_size), which lasts until the next call.
    std::function<const Scalar*(const std::vector<const Scalar*>& cells, int count)> precode;
    // If given, it may lower each frame's body in place, before the window.
    std::function<void(const Streams& body, int symbols)> limit;

    std::vector<Scalar> known; // the writer's: (antennas, head and pilots, symbol_samples), as they are sent
    int64_t known_for = 0;
};

class FrameWriter {
public:
    const FrameShape shape;

    explicit FrameWriter(FrameShape shape);

    // With prefixes: (antennas, head_symbols, symbol_samples), and the radar's (antennas, symbol_samples).
    void set_fixed(std::vector<Scalar> head, std::vector<Scalar> radar, std::vector<float> levels);

    // `cells` has (frames, slots, active) for each user.
    void write_data(Turn& turn, const std::vector<const Scalar*>& cells, int frames, const Streams& outputs,
                    int threads);

    void write_idle(int frames, const Streams& outputs);

    // The next symbol follows silence.
    void reset_window();

private:
    std::vector<int32_t> known_rows, pilot_order;
    std::vector<Scalar> slot_phasors, pilot_phasors, head, radar, carries;
    std::vector<float> levels;
    int64_t fixed_serial = 1;

    void update_known(Turn& turn) const;
    precoder::Batch batch_of(const std::vector<const Scalar*>& cells, int count, const Streams& outputs) const;
    void precode(const Turn& turn, const precoder::Batch& batch) const;
    void apply_window(int frames, const Streams& outputs);
};

} // namespace isac::transmit
