#include "map.h"

#include "base/fft.h"
#include "base/passes.h"
#include "crew.h"
#include "cube.h"

namespace isac::radar {
namespace {

struct Map {
    int antennas, receive_antennas, elements;
    int sides; // beams to each side of broadside
    const Transform *range, *doppler;
    const int32_t* pairs;
    const Scalar* steering;
    const float *scales, *time_weights, *band_weights;
    const Scalar *sent, *echo;
    uint16_t* powers;
    float* peaks;
};

// Both parts in one lane, with 8 bits of precision each. That halves what must be transposed and kept
// between the two FFTs, and its noise lies far under the sidelobes of the data.
typedef uint32_t Packed __attribute__((vector_size(4 * lanes)));
inline Real packed(Complex a) { return (Real)((((Packed)a.re + 0x8000) & 0xffff0000) | ((Packed)a.im + 0x8000) >> 16); }
inline Complex unpacked(Real a) { return { (Real)((Packed)a & 0xffff0000), (Real)((Packed)a << 16) }; }

typedef uint16_t Halves __attribute__((vector_size(2 * lanes)));
inline Halves upper_halves(Real a) { return __builtin_convertvector(((Packed)a + 0x8000) >> 16, Halves); }

// Symbols lie across the lanes until the range FFT, and ranges from then on: a column holds one virtual
// element's symbols, and then its velocities, for one vector of ranges.
class Mapper {
public:
    explicit Mapper(const Map& job)
        : job(job), range(*job.range), doppler(*job.doppler), symbols(doppler.size),
          range_vectors(vectors_for(range.size)), range_work(std::max(range.length, range_vectors * lanes)),
          kept_column(vectors_for(symbols) * lanes + 2), // not a power of two, which would crowd the cache
          column(doppler.length | 1)
    {
    }

    size_t scratch_bytes() const
    {
        const ptrdiff_t spectra = ptrdiff_t(job.antennas + job.receive_antennas) * range.active;
        const ptrdiff_t work = std::max(range_work + spectra, job.elements * (column + 1) + 1);
        return work * sizeof(Complex);
    }

    ptrdiff_t kept_columns() const { return range_vectors * job.elements * kept_column; }

    // The first step, for these symbols.
    void find_ranges(int begin, int end, Real* kept, Complex* work) const
    {
        for_vectors(end - begin, [&](int offset, int count) ISAC_INLINE {
            const int first = begin + offset;
            gather(first, count, work + range_work);
            const int32_t* pair = job.pairs;
            for (int element = 0; element < job.elements; element++) {
                Real* to = kept + element * kept_column + first;
                prefetch_share(first + lanes, element, to);
                pair = correlate(pair, work + range_work, work);
                inverse_fft(range, work);
                keep(work, to);
            }
        });
    }

    // The second, for one vector of ranges.
    void find_velocities(int vector, const Real* kept, Complex* work) const
    {
        const int first = vector * lanes;
        kept += vector * job.elements * kept_column;
        for (Complex* cells = work; cells < work + job.elements * column; cells += column, kept += kept_column)
            inverse_fft_of(
                doppler, [=](int symbol) ISAC_INLINE { return unpacked(kept[symbol]); }, cells);
        for (int velocity = 0; velocity < symbols; velocity++)
            if (const int count = range.size - first; count >= lanes)
                beamform(work + velocity, velocity, first, lanes, work + job.elements * column);
            else
                beamform(work + velocity, velocity, first, count, work + job.elements * column);
    }

private:
    ISAC_INLINE void gather(int first, int count, Complex* spectra) const
    {
        Real weights;
        for (int lane = 0; lane < lanes; lane++)
            weights[lane] = symbol_in(lane) < count ? job.time_weights[first + symbol_in(lane)] : 0;
        for (ptrdiff_t row = 0; row < job.antennas * range.active; row++)
            put(*spectra++, load_symbols(job.sent + row * symbols + first, count));
        const Scalar* from = job.echo + first;
        for (int antenna = 0; antenna < job.receive_antennas; antenna++)
            for (int subcarrier = 0; subcarrier < range.active; subcarrier++, from += symbols)
                put(*spectra++, load_symbols(from, count) * (weights * job.band_weights[subcarrier]));
    }

    // A share of the next rows for each element, and where its own will go: the processor cannot foresee so many.
    void prefetch_share(int next, int element, const Real* kept) const
    {
        const int sent_rows = job.antennas * range.active, rows = sent_rows + job.receive_antennas * range.active;
        for (ptrdiff_t row = element; row < rows && next < symbols; row += job.elements) {
            const Scalar* start = row < sent_rows ? job.sent + row * symbols : job.echo + (row - sent_rows) * symbols;
            __builtin_prefetch(start + next, 0, 1);
        }
        for (int vector = 0; vector < range_vectors; vector++)
            prefetch(kept + vector * job.elements * kept_column, lanes * sizeof(Real));
    }

    // Sums the products of one element's pairs, and returns the next element's first pair.
    const int32_t* correlate(const int32_t* pair, const Complex* spectra, Complex* __restrict work) const
    {
        for (int i = range.active < range.size ? 0 : range.size; i < range_work; i++)
            put(work[i], Complex{});
        const int32_t *end = pair, *last = job.pairs + 3 * job.antennas * job.receive_antennas;
        while (end < last && end[0] == pair[0])
            end += 3;
        const auto sum_up = [&](int first, auto batch) ISAC_INLINE {
            constexpr int count = batch();
            Complex sums[count] = {};
            for (const int32_t* each = pair; each < end; each += 3) {
                const Complex* known = spectra + each[1] * range.active + first;
                const Complex* heard = spectra + (job.antennas + each[2]) * range.active + first;
                ISAC_UNROLL
                for (int i = 0; i < count; i++)
                    sums[i] = add_conjugate_product(sums[i], heard[i], known[i]);
            }
            ISAC_UNROLL
            for (int i = 0; i < count; i++)
                put(work[range.positions[first + i]], sums[i]);
        };
        int first = 0;
        for (; first + 4 <= range.active; first += 4)
            sum_up(first, std::integral_constant<int, 4>());
        for (; first < range.active; first++)
            sum_up(first, std::integral_constant<int, 1>());
        return end;
    }

    // Transposes into one element's columns.
    void keep(const Complex* work, Real* kept) const
    {
        for (int vector = 0; vector < range_vectors; vector++, kept += job.elements * kept_column)
            transpose_block(
                vector * lanes / 2,
                [=](int i) ISAC_INLINE {
                    return Complex{ packed(work[2 * i]), packed(work[2 * i + 1]) };
                },
                [=](int lane, Real ranges) ISAC_INLINE { kept[symbol_in(lane)] = ranges; });
    }

    // The elements lie evenly about their middle, and the beams about broadside, so four share each product.
    ISAC_INLINE void beamform(const Complex* cell, int velocity, int first, int count, Complex* sums) const
    {
        const int half = (job.elements + 1) / 2;
        for (int i = 0, mirror = job.elements - 1; i < half; i++, mirror--) {
            const Complex &low = cell[i * column], &high = cell[mirror * column];
            put(sums[2 * i], (low + high) * (i < mirror ? 1.f : .5f));
            put(sums[2 * i + 1], times_minus_j(low - high));
        }
        const ptrdiff_t row = (2 * job.sides + 1) * lanes;
        uint16_t* broadside = job.powers + (ptrdiff_t(first / lanes) * symbols + velocity) * row + job.sides * lanes;
        prefetch(broadside + 4 * row, row * sizeof(uint16_t));
        Real peak{};
        const auto beam = [&](int nearest, auto batch) ISAC_INLINE {
            constexpr int sides = batch();
            Complex even[sides] = {}, odd[sides] = {};
            for (int i = 0; i < half; i++) {
                ISAC_UNROLL
                for (int side = 0; side < sides; side++) {
                    const Scalar& phase = job.steering[i * (job.sides + 1) + nearest + side];
                    even[side] = even[side] + sums[2 * i] * phase.re;
                    odd[side] = odd[side] + sums[2 * i + 1] * phase.im;
                }
            }
            ISAC_UNROLL
            for (int side = 0; side < sides; side++) {
                const int out = nearest + side;
                const Real right = power(even[side] + odd[side]) * job.scales[job.sides + out];
                const Real left = power(even[side] - odd[side]) * job.scales[job.sides - out];
                store(broadside + out * lanes, upper_halves(right));
                store(broadside - out * lanes, upper_halves(left));
                peak = max(peak, max(left, right));
            }
        };
        int side = 0;
        for (; side + 2 <= job.sides; side += 3)
            beam(side, std::integral_constant<int, 3>());
        for (; side <= job.sides; side++)
            beam(side, std::integral_constant<int, 1>());
        store_some(job.peaks + ptrdiff_t(velocity) * range.size + first, peak, count);
    }

    const Map job;
    const Transform range, doppler;
    const int symbols, range_vectors, range_work;
    const ptrdiff_t kept_column, column;
};

} // namespace

Powers map_powers(const Grid& grid, const Cube& sent, const Cube& echo, const Weights& weights, const Floats& by_beam)
{
    constexpr int run = 32; // symbols in a task
    const int symbols = grid.symbols, runs = (symbols + run - 1) / run, vectors = vectors_for(grid.ranges);
    const int beams = grid.beams.size();
    const Powers powers{ symbols,
                         beams,
                         grid.ranges,
                         lanes,
                         grid.store->take(size_t(vectors) * symbols * beams * lanes * sizeof(uint16_t)),
                         grid.store->take(size_t(symbols) * grid.ranges * sizeof(float)) };
    const Mapper mapper({ grid.antennas, grid.receive_antennas, int(grid.places.size()), beams / 2, &grid.range_plan,
                          &grid.whole_plan(symbols), grid.pairs.data(), grid.beam_phases.data(), by_beam.data(),
                          weights.time.data(), weights.band.data(), sent.data, echo.data,
                          static_cast<uint16_t*>(powers.halves.get()), static_cast<float*>(powers.best.get()) });
    const std::shared_ptr<void> memory = grid.store->take(mapper.kept_columns() * sizeof(Real));
    Real* const kept = static_cast<Real*>(memory.get());
    share(runs, mapper.scratch_bytes(), [&](int task, void* scratch) {
        mapper.find_ranges(task * run, std::min(symbols, (task + 1) * run), kept, static_cast<Complex*>(scratch));
    });
    share(vectors, mapper.scratch_bytes(),
          [&](int vector, void* scratch) { mapper.find_velocities(vector, kept, static_cast<Complex*>(scratch)); });
    return powers;
}

} // namespace isac::radar
