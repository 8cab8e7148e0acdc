// The twin of receive/equaliser/interpolation.py, which explains it.
#include "body.h"

namespace isac {
namespace {

ISAC_JOB(Job, int32_t count, pairs, active, lags; float noise, half_step, top_i, top_q; const int32_t* rows; // (count)
         const int32_t* pair_rows;                                                                           // (pairs)
         const Scalar* received;     // (body symbols, active)
         const Scalar* correlations; // (2, lags)
         const Scalar* weights;      // (2, pairs, active)
         Scalar * symbols;           // (count, active)
         float* sinrs;               // (count, active)
         float* row_weights;         // (count)
         float* means;               // the SINR, and the squared error
);

constexpr float chance = 2, power_chance = 2.5f;

struct Fade {
    Complex received, gain, offset, inverse;
};

int interpolate_data(const Job& job)
{
    const Constellation constellation{ job.half_step, job.top_i, job.top_q };
    const int active = job.active, width = vectors_for(active);
    std::vector<Complex> weights(size_t(2) * job.pairs * width);
    for (size_t i = 0; i < weights.size(); i++)
        weights[i] = load_part(job.weights + i / width * active, i % width, active);
    std::vector<Fade> cells(width);
    const Complex zero = {};
    double all_signal = 0, all_errors = 0;
    for (size_t i = 0; i < size_t(job.count); i++) {
        const int row = job.rows[i];
        for (int v = 0; v < width; v++)
            cells[v] = { load_part(job.received + size_t(row) * active, v, active), zero, zero, zero };
        for (int pair = 0; pair < job.pairs; pair++) {
            const int lag = row - job.pair_rows[pair] + (row < job.pair_rows[pair] ? job.lags : 0);
            const Scalar of_gain = job.correlations[lag], of_offset = job.correlations[job.lags + lag];
            const Complex *gains = &weights[size_t(pair) * width], *offsets = gains + size_t(job.pairs) * width;
            for (int v = 0; v < width; v++) {
                cells[v].gain = add_product(cells[v].gain, gains[v], of_gain);
                cells[v].offset = add_product(cells[v].offset, offsets[v], of_offset);
            }
        }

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
        common = 1.f + common * std::max(1 - chance * job.noise / (energy * std::norm(common) + tiny), 0.f);
        common = std::conj(common) / std::max(std::norm(common), 0.5f);
        for (int v = 0; v < width; v++) {
            const Fade& c = cells[v];
            const Complex data = c.received * Scalar{ common.real(), common.imag() } - c.offset;
            const Complex symbol = data * c.inverse;
            errors += power(data - c.gain * constellation.nearest(symbol));
            store_part(job.symbols + i * active, v, active, symbol);
            store_part(job.sinrs + i * active, v, active, power(c.gain) / job.noise);
        }
        const float signal = lane_sum(strengths) / active, error = lane_sum(errors) / active;
        const float excess = lane_sum(powers) / active - signal * (1 + power_chance / std::sqrt(float(active)));
        const float worst = std::max(error, excess);
        job.row_weights[i] = worst > outlier * job.noise ? job.noise / (worst + tiny) : 1;
        all_signal += signal, all_errors += error;
    }
    job.means[0] = all_signal / job.count / job.noise, job.means[1] = all_errors / (all_signal + tiny);
    return 0;
}

} // namespace

ISAC_EXPORT(interpolate_data, Job)

} // namespace isac
