#include "frame_writer.h"
#include "base/copy.h"
#include "precoder/edges.h"

#include <numeric>
#include <stdexcept>

namespace isac::transmit {
namespace {

void scale(const Scalar* __restrict from, Scalar by, int count, Scalar* __restrict to)
{
    for (int i = 0; i < count; i++)
        to[i] = { from[i].re * by.re - from[i].im * by.im, from[i].re * by.im + from[i].im * by.re };
}

} // namespace

FrameWriter::FrameWriter(FrameShape given)
    : shape(std::move(given)), known_rows(shape.head_symbols), pilot_order(shape.pilot_rows.size()),
      head(size_t(shape.antennas) * shape.head_symbols * shape.symbol_samples()),
      radar(size_t(shape.antennas) * shape.symbol_samples()), carries(shape.antennas * shape.rise.size()),
      levels(shape.antennas)
{
    std::iota(known_rows.begin(), known_rows.end(), 0);
    std::iota(pilot_order.begin(), pilot_order.end(), 0);
    for (const int row : shape.slot_rows)
        slot_phasors.push_back(shape.rotation[row]);
    for (const int row : shape.pilot_rows) {
        known_rows.push_back(row);
        pilot_phasors.push_back(shape.rotation[row]);
    }
}

void FrameWriter::set_fixed(std::vector<Scalar> new_head, std::vector<Scalar> new_radar, std::vector<float> new_levels)
{
    if (new_head.size() != head.size() || new_radar.size() != radar.size() || new_levels.size() != levels.size())
        throw std::invalid_argument("the fixed symbols are for another numerology");
    levels = std::move(new_levels);
    const size_t head_samples = head.size() / shape.antennas, samples = shape.symbol_samples();
    for (int antenna = 0; antenna < shape.antennas; antenna++) {
        const Scalar level{ levels[antenna], 0 };
        scale(&new_head[antenna * head_samples], level, head_samples, &head[antenna * head_samples]);
        scale(&new_radar[antenna * samples], level, samples, &radar[antenna * samples]);
    }
    fixed_serial++;
}

void FrameWriter::write_data(Turn& turn, const std::vector<const Scalar*>& cells, int frames, const Streams& outputs,
                             int threads)
{
    update_known(turn);
    const int rows = shape.rotation.size(), slots = shape.slot_rows.size();
    precoder::Batch batch = batch_of(cells, frames * slots, outputs);
    static_cast<precoder::Slots&>(batch) = {
        rows, slots, rows - slots, shape.slot_rows.data(), slot_phasors.data(), known_rows.data(), turn.known.data(),
    };
    static_cast<precoder::Fade&>(batch) = { int(shape.rise.size()), shape.rise.data(), carries.data() };
    batch.threads = threads;
    precode(turn, batch);
    if (turn.solver)
        return;
    for (int frame = 0; turn.limit && frame < frames; frame++) {
        Streams body = outputs;
        for (Scalar*& stream : body)
            stream += frame * shape.frame_samples() + shape.head_symbols * shape.symbol_samples();
        turn.limit(body, rows - shape.head_symbols);
    }
    apply_window(frames, outputs);
}

void FrameWriter::write_idle(int frames, const Streams& outputs)
{
    const ptrdiff_t samples = shape.symbol_samples(), head_samples = shape.head_symbols * samples;
    for (int antenna = 0; antenna < shape.antennas; antenna++)
        for (int frame = 0; frame < frames; frame++) {
            Scalar* const start = outputs[antenna] + frame * shape.frame_samples();
            copy_samples(&head[antenna * head_samples], start, head_samples);
            for (size_t row = shape.head_symbols; row < shape.rotation.size(); row++)
                scale(&radar[antenna * samples], shape.rotation[row], samples, start + row * samples);
        }
    apply_window(frames, outputs);
}

void FrameWriter::reset_window() { std::fill(carries.begin(), carries.end(), Scalar{}); }

// Every frame of a turn has the same head and pilots, so they are kept.
void FrameWriter::update_known(Turn& turn) const
{
    if (turn.known_for == fixed_serial)
        return;
    const size_t head_samples = head.size() / shape.antennas,
                 known_samples = known_rows.size() * shape.symbol_samples();
    turn.known.resize(shape.antennas * known_samples);
    Streams outputs;
    for (int antenna = 0; antenna < shape.antennas; antenna++)
        outputs.push_back(
            std::copy_n(&head[antenna * head_samples], head_samples, &turn.known[antenna * known_samples]));
    const int count = pilot_order.size();
    std::vector<const Scalar*> cells;
    for (size_t user = 0; user < size_t(shape.users); user++)
        cells.push_back(&shape.pilots[user * count * shape.active]);
    precoder::Batch batch = batch_of(cells, count, outputs);
    static_cast<precoder::Slots&>(batch) = { count, count, 0, pilot_order.data(), pilot_phasors.data() };
    precode(turn, batch);
    turn.known_for = fixed_serial;
}

precoder::Batch FrameWriter::batch_of(const std::vector<const Scalar*>& cells, int count, const Streams& outputs) const
{
    return { {},
             {},
             count,
             shape.prefix,
             1,
             levels.data(),
             cells.data(),
             outputs.data(),
             shape.active,
             shape.symbol_samples() };
}

// Only the solver applies the batch's window.
void FrameWriter::precode(const Turn& turn, const precoder::Batch& batch) const
{
    if (turn.solver)
        return turn.solver->solve(batch);
    const Scalar* sent = turn.precode({ batch.inputs, batch.inputs + shape.users }, batch.symbol_count);
    const ptrdiff_t samples = shape.symbol_samples();
    for (ptrdiff_t frame = 0; frame < batch.symbol_count / batch.slot_count; frame++) {
        const auto row_at = [&](int antenna, int row) {
            return batch.outputs[antenna] + (frame * batch.frame_rows + row) * samples;
        };
        for (int slot = 0; slot < batch.slot_count; slot++)
            for (int antenna = 0; antenna < shape.antennas; antenna++, sent += shape.fft_size) {
                const Scalar phasor = batch.phasors[slot];
                Scalar* const symbol = row_at(antenna, batch.slot_rows[slot]);
                scale(sent, { phasor.re * levels[antenna], phasor.im * levels[antenna] }, shape.fft_size,
                      symbol + shape.prefix);
                std::copy_n(symbol + shape.fft_size, shape.prefix, symbol);
            }
        const Scalar* ready = batch.ready;
        for (int antenna = 0; antenna < shape.antennas; antenna++)
            for (int index = 0; index < batch.ready_count; index++, ready += samples)
                std::copy_n(ready, samples, row_at(antenna, batch.ready_rows[index]));
    }
}

void FrameWriter::apply_window(int frames, const Streams& outputs)
{
    const Edges edges{ shape.prefix, int(shape.rise.size()), shape.symbol_samples(), shape.rise.data() };
    std::vector<int32_t> rows(frames * shape.rotation.size());
    std::iota(rows.begin(), rows.end(), 0);
    for (int antenna = 0; antenna < shape.antennas && edges.width; antenna++)
        edges.blend_rows(outputs[antenna], rows.size(), rows, &carries[antenna * edges.width]);
}

} // namespace isac::transmit
