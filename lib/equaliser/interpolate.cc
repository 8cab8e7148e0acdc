// Applying a Wiener filter to every data cell of a frame.
#include "body.h"
#include "wiener.h"

namespace isac::rx {
namespace {

constexpr float chance = 2;          // times its variance, which a row's common error must pass to be corrected
constexpr float power_chance = 2.5f; // deviations of a row's power, past which it shows a burst

struct Fade {
    Complex received, gain, offset, inverse;
};

} // namespace

FadedData WienerEqualiser::interpolate(const Scalar* received, const WienerFilter& filter, float noise,
                                       const DecisionRule& rule) const
{
    const Constellation constellation(rule);
    const int active = tables.active, width = vectors_for(active), pairs = pilots.size();
    const size_t count = payload_rows.size();
    Equalised out{ Scalars(count * active), std::vector<float>(count * active), std::vector<float>(count) };
    std::vector<Complex> weights;
    for (const Scalars& series : filter.weights)
        for (int i = 0; i < pairs * width; i++)
            weights.push_back(load_part(&series[size_t(i / width) * active], i % width, active));
    std::vector<Fade> cells(width);
    const Complex zero = {};
    double all_signal = 0, all_errors = 0;
    for (size_t i = 0; i < count; i++) {
        const int row = payload_rows[i];
        for (int v = 0; v < width; v++)
            cells[v] = { load_part(received + size_t(row) * active, v, active), zero, zero, zero };
        for (int pair = 0; pair < pairs; pair++) {
            const int lag = tables.body_symbols() + row - grid.pair_rows[pair];
            const Scalar of_gain = filter.correlations[0][lag], of_offset = filter.correlations[1][lag];
            const Complex *gains = &weights[size_t(pair) * width], *offsets = gains + size_t(pairs) * width;
            for (int v = 0; v < width; v++) {
                cells[v].gain = add_product(cells[v].gain, gains[v], of_gain);
                cells[v].offset = add_product(cells[v].offset, offsets[v], of_offset);
            }
        }

        // Phase noise and steps of gain are too quick for the pilots, but are common to a row's cells.
        Complex along = {};
        Real energies = {}, strengths = {}, powers = {}, errors = {};
        for (Fade& c : cells) {
            c.inverse = conjugate(c.gain) * (1 / (power(c.gain) + tiny));
            const Complex data = c.received - c.offset;
            const Complex expected = add_product(c.offset, c.gain, constellation.nearest(data * c.inverse));
            along = add_conjugate_product(along, c.received - expected, expected);
            energies += power(expected), strengths += power(c.gain), powers += power(data);
        }
        const float energy = lane_sum(energies) + tiny;
        std::complex<float> common(lane_sum(along.re) / energy, lane_sum(along.im) / energy);
        common = 1.f + common * std::max(1 - chance * noise / (energy * std::norm(common) + tiny), 0.f);
        common = std::conj(common) / std::max(std::norm(common), 0.5f);
        for (int v = 0; v < width; v++) {
            const Fade& c = cells[v];
            const Complex data = c.received * Scalar{ common.real(), common.imag() } - c.offset;
            const Complex symbol = data * c.inverse;
            errors += power(data - c.gain * constellation.nearest(symbol));
            store_part(out.symbols.data() + i * active, v, active, symbol);
            store_part(out.sinrs.data() + i * active, v, active, power(c.gain) / noise);
        }
        const float signal = lane_sum(strengths) / active, error = lane_sum(errors) / active;
        // A dense constellation has a point near anything, so a burst shows better in the row's power.
        const float excess = lane_sum(powers) / active - signal * (1 + power_chance / std::sqrt(float(active)));
        const float worst = std::max(error, excess);
        out.row_weights[i] = worst > outlier * noise ? noise / (worst + tiny) : 1;
        all_signal += signal, all_errors += error;
    }
    return { std::move(out), float(all_signal / count / noise), float(all_errors / (all_signal + tiny)), {} };
}

} // namespace isac::rx
