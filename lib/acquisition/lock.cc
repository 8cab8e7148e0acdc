// The preamble's repeats give the carrier offset modulo one turn a symbol. Each lane tries one alias, and at the
// right one the preamble shows a channel, whose neighbouring subcarriers are alike.
#include "base/fft.h"
#include "receiver/cells.h"
#include "synchroniser.h"

namespace isac::rx {
namespace {

constexpr float least_smoothness = 0.45f; // for its angle to give the mean delay
constexpr int most_lag = 4; // in subcarriers. However far apart two paths are, their channel is alike at one of these
constexpr float least_structure = 0.25f, least_repeat = 0.6f;

// Its four symbols, scaled so that no product overflows.
struct Preamble {
    Preamble(const Scalar* samples, int length) : width(vectors_for(length)), symbols(preamble_symbols * width)
    {
        Real peaks = {};
        for (size_t i = 0; i < symbols.size(); i++) {
            symbols[i] = load_part(samples + i / width * length, i % width, length);
            peaks = max(peaks, max(abs(symbols[i].re), abs(symbols[i].im)));
        }
        float peak = 1e-30f;
        for (int lane = 0; lane < lanes; lane++)
            peak = std::max(peak, peaks[lane]);
        for (Complex& each : symbols)
            each = each * (1 / peak);
    }

    Exact product(int earlier, int later) const
    {
        Complex sum = {};
        for (int v = 0; v < width; v++)
            sum = add_conjugate_product(sum, symbols[later * width + v], symbols[earlier * width + v]);
        return exact(lane_sum(sum));
    }

    // (2, width · lanes): A and B, each the sum of its repeats.
    Scalars halves(float step) const
    {
        const Complex *const a = symbols.data(), *const b = a + 2 * width, back = rotation(-step);
        Scalars sums(2 * width * lanes);
        for (int v = 0; v < width; v++) {
            store_complex(&sums[v * lanes], a[v] + a[width + v] * back);
            store_complex(&sums[(width + v) * lanes], b[v] - b[width + v] * back);
        }
        return sums;
    }

    const int width;
    std::vector<Complex> symbols;
};

struct Alias {
    double offset;
    Scalar smoothness; // the correlation of neighbours: near 1 for a short channel, and its angle falls with delay
    float structure;   // the squared correlation across the band, summed over the lags
};

Alias best_alias(const ReceiverTables& tables, const Transform& t, const Scalars& halves, float fraction)
{
    const int count = tables.aliases.size(), window = tables.prefix - tables.window_lead;
    std::vector<Complex> work(t.length), responses(2 * (t.active + 1));
    const Complex* const response[] = { &responses[0], &responses[t.active + 1] };
    const auto correlation = [&](const int32_t* lower, const int32_t* upper, int pairs) {
        Complex sum = {};
        for (const Complex* cells : response)
            for (int i = 0; i < pairs; i++)
                sum = add_conjugate_product(sum, cells[upper[i]], cells[lower[i]]);
        return sum;
    };
    Alias best{ 0, {}, -1 };
    for (int v = 0; v < vectors_for(count); v++) {
        const Real offsets = fraction + load_part(tables.aliases.data(), v, count);
        Real energy = splat(1e-30f);
        for (int half = 0; half < 2; half++) {
            for (int i = 0; i < t.size; i++)
                work[i] = phasor(offsets * (-float(i) / t.size)) * halves[half * halves.size() / 2 + window + i];
            Complex* const cells = &responses[half * (t.active + 1)];
            forward_fft(t, work.data(), cells);
            for (int n = 0; n < t.active; n++) {
                cells[n] = cells[n] * tables.to_frame_time[n];
                cells[n] = add_conjugate_product(Complex{}, cells[n], tables.preamble[half * t.active + n]);
                energy += power(cells[n]);
            }
        }
        const int neighbours = tables.lower.size();
        const Complex smoothness =
            correlation(tables.lower.data(), tables.upper.data(), neighbours) * (float(t.active) / neighbours / energy);
        Real structure = power(smoothness);
        for (int lag = 2; lag <= most_lag; lag++)
            structure += power(correlation(&tables.rising[0], &tables.rising[lag], t.active - lag) * (1 / energy));
        for (int lane = 0; lane < std::min(lanes, count - v * lanes); lane++)
            if (structure[lane] > best.structure)
                best = { offsets[lane], lane_of(smoothness, lane), structure[lane] };
    }
    return best;
}

} // namespace

std::optional<FrameLock> Synchroniser::lock(const Scalar* samples, int64_t start) const
{
    const Preamble preamble(samples, tables.symbol_samples());
    const Exact repeats = preamble.product(0, 1) - preamble.product(2, 3);
    const float step = std::arg(repeats), fraction = step / turn * tables.fft_size / tables.symbol_samples();
    const Alias best = best_alias(tables, plan, preamble.halves(step), fraction);
    if (magnitude(best.smoothness) >= least_smoothness) {
        const double delay = -angle(best.smoothness) / (exact_turn * tables.neighbour_gap) * tables.fft_size;
        return FrameLock{ start + std::lrint(delay), best.offset };
    }
    if (best.structure >= least_structure) // paths far apart
        return FrameLock{ start, best.offset };

    // A channel as long as the transform cannot tell the aliases apart, so the least is taken. But in a frame
    // without data, any four symbols are alike.
    double least = 0;
    for (int symbol = 0; symbol < preamble_symbols; symbol++)
        least += least_repeat / 2 * preamble.product(symbol, symbol).real();
    if (std::abs(repeats) > least && least > 2 * (std::abs(preamble.product(0, 2)) + std::abs(preamble.product(1, 3))))
        return FrameLock{ start, fraction };
    return {};
}

} // namespace isac::rx
