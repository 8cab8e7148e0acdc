// The power in every cell of velocity, direction and range. radar/twins.py says what it gives.
#include "base/fft.h"
#include "base/kernel.h"
#include "cube.h"

namespace isac {
namespace {

ISAC_JOB(Map,
    int32_t antennas, receive_antennas, elements;
    int32_t sides;            // looks to each side of broadside
    const Transform* range;   // with the subcarriers as its bins
    const Transform* doppler; // with every symbol as a bin
    const int32_t* pairs;     // (antennas × receive antennas, 3): element, antenna and receive antenna, sorted
    const Scalar* turns;      // (sides + 1, half the elements): from the middle of the array to each
    const float* scales;      // (2 × sides + 1)
    const float* time_weights;
    const float* band_weights;
    const Scalar* sent;
    const Scalar* echo;
    float* powers; // (velocities, looks, ranges)
    float* peaks;  // (velocities, ranges)
);

// Each virtual element has a plane: first of products, with symbols across the lanes, and then of map
// cells, with ranges across them.
class Mapper
{
public:
    explicit Mapper(const Map& job)
        : job(job), range(*job.range), doppler(*job.doppler), symbols(doppler.size),
          symbol_vectors(vectors_for(symbols)), range_vectors(vectors_for(range.size)),
          row(symbol_vectors | 1), // odd, or a walk down the rows would stay in a few cache sets
          plane(std::max(ptrdiff_t(range.active) * row, ptrdiff_t(symbols) * range_vectors) | 1),
          range_work(std::max(range.length, range_vectors * lanes))
    {
    }

    size_t scratch_bytes() const
    {
        const ptrdiff_t rows = ptrdiff_t(job.antennas + job.receive_antennas) * row;
        const ptrdiff_t transforms = range_work + ptrdiff_t(range_vectors) * doppler.length + 1;
        const ptrdiff_t halves = job.elements + 1;
        return (job.elements * plane + std::max({ rows, transforms, halves })) * sizeof(Complex);
    }

    void run(Complex* planes) const
    {
        Complex* work = planes + job.elements * plane;
        for (int subcarrier = 0; subcarrier < range.active; subcarrier++)
            correlate(subcarrier, planes, work);
        for (int element = 0; element < job.elements; element++)
            transform(planes + element * plane, work);
        for (int velocity = 0; velocity < symbols; velocity++)
            for (int vector = 0; vector < range_vectors; vector++)
                beamform(velocity, vector, planes, work);
    }

private:
    void correlate(int subcarrier, Complex* planes, Complex* sent) const
    {
        Complex* echo = sent + job.antennas * row;
        const auto start = [&](int antenna) { return (ptrdiff_t(antenna) * range.active + subcarrier) * symbols; };
        for (int antenna = 0; antenna < job.antennas; antenna++)
            for (int at = 0; at < symbols; at += lanes)
                sent[antenna * row + at / lanes] = load_some(job.sent + start(antenna) + at, symbols - at);
        for (int antenna = 0; antenna < job.receive_antennas; antenna++)
            for (int at = 0; at < symbols; at += lanes)
                echo[antenna * row + at / lanes] =
                    load_some(job.echo + start(antenna) + at, symbols - at) *
                    (load_some(job.time_weights + at, symbols - at) * job.band_weights[subcarrier]);
        int last = -1;
        for (const int32_t* pair = job.pairs; pair < job.pairs + 3 * job.antennas * job.receive_antennas; pair += 3) {
            Complex* sums = planes + pair[0] * plane + subcarrier * row;
            const Complex *heard = echo + pair[2] * row, *known = sent + pair[1] * row;
            const bool begun = std::exchange(last, pair[0]) == pair[0];
            for (int i = 0; i < symbol_vectors; i++)
                sums[i] = add_conjugate_product(begun ? sums[i] : Complex{}, heard[i], known[i]);
        }
    }

    void transform(Complex* values, Complex* work) const
    {
        Complex* columns = work + range_work; // (range vectors, symbols), and a spare place
        Complex* spare = columns + ptrdiff_t(range_vectors) * doppler.length;
        for (int vector = 0; vector < symbol_vectors; vector++) {
            std::fill_n(work, range_work, Complex{});
            for (int subcarrier = 0; subcarrier < range.active; subcarrier++)
                work[range.positions[subcarrier]] = values[subcarrier * row + vector];
            inverse_fft(range, work);
            for (int part = 0; part < range_vectors; part++) {
                Scalar* rows[lanes];
                for (int lane = 0, symbol = vector * lanes; lane < lanes; lane++, symbol++)
                    rows[lane] = reinterpret_cast<Scalar*>(
                        symbol < symbols ? columns + part * doppler.length + doppler.positions[symbol] : spare);
                write_rows(rows, lanes, [&](int i) ISAC_INLINE { return work[part * lanes + i]; });
            }
        }
        for (int part = 0; part < range_vectors; part++) {
            Complex* column = columns + part * doppler.length;
            for (int i = 0; i < symbols; i++)
                column[i] = load_complex(reinterpret_cast<const Scalar*>(column + i));
            inverse_fft(doppler, column);
            for (int velocity = 0; velocity < symbols; velocity++)
                values[ptrdiff_t(velocity) * range_vectors + part] = column[velocity];
        }
    }

    // The elements lie evenly about their middle, and the looks about broadside, so four share each product.
    void beamform(int velocity, int vector, const Complex* planes, Complex* sums) const
    {
        const int half = (job.elements + 1) / 2, count = range.size - vector * lanes;
        Complex* differences = sums + half;
        const Complex* cell = planes + ptrdiff_t(velocity) * range_vectors + vector;
        for (int i = 0; i < half; i++) {
            const int mirror = job.elements - 1 - i;
            const Complex low = cell[i * plane], high = i < mirror ? cell[mirror * plane] : Complex{};
            sums[i] = low + high, differences[i] = times_minus_j(low - high);
        }
        float* broadside =
            job.powers + (ptrdiff_t(velocity) * (2 * job.sides + 1) + job.sides) * range.size + vector * lanes;
        Real peak{};
        const Scalar* turns = job.turns;
        for (int side = 0; side <= job.sides; side++, turns += half) {
            Complex even{}, odd{};
            for (int i = 0; i < half; i++) {
                even = even + sums[i] * turns[i].re;
                odd = odd + differences[i] * turns[i].im;
            }
            const Real right = power(even + odd) * job.scales[job.sides + side];
            const Real left = power(even - odd) * job.scales[job.sides - side];
            store_some(broadside + side * range.size, right, count);
            store_some(broadside - side * range.size, left, count);
            peak = max(peak, max(left, right));
        }
        store_some(job.peaks + ptrdiff_t(velocity) * range.size + vector * lanes, peak, count);
    }

    const Map job;
    const Transform range, doppler;
    const int symbols, symbol_vectors, range_vectors, row;
    const ptrdiff_t plane;
    const int range_work;
};

int radar_map(const Map& job)
{
    parallel_for(1, 1, Mapper(job).scratch_bytes(),
                 [&](int, void* scratch) { Mapper(job).run(static_cast<Complex*>(scratch)); });
    return 0;
}

} // namespace

ISAC_EXPORT(radar_map, Map)

} // namespace isac
