// The twin of coding/ldpc_numpy.py's encode.
#include "base/kernel.h"
#include "columns.h"

namespace isac {
namespace {
using namespace ldpc;

ISAC_JOB(Job,
    int32_t frames, codewords, rows, size;
    const int32_t* matrix;       // (rows, 24)
    const int32_t* data_edges;   // (codewords + 1): where each begins in a frame's data, in bytes
    const int32_t* parity_edges; // the same for its parity, were that all kept together
    const uint8_t* data;         // (frames, data bytes)
    uint8_t* coded;              // (frames, data and parity bytes)
);

// A column's worth, which stays in registers. What lies past its size is never used.
struct Sum {
    Bytes parts[max_vectors] = {};

    void add(const void* term)
    {
        ISAC_UNROLL
        for (int i = 0; i < max_vectors; i++)
            parts[i] ^= load<Bytes>(static_cast<const int8_t*>(term) + i * byte_lanes);
    }
    void put(int8_t* to) const { std::memcpy(to, parts, sizeof parts); }
};

// Where each row's terms lie among the held columns, so that no word must search the matrix.
struct Terms {
    int16_t places[max_rows * columns], ends[max_rows];

    explicit Terms(const Job& job)
    {
        for (int row = 0, count = 0; row < job.rows; ends[row++] = count)
            for (int column = 0; column < columns - job.rows; column++)
                if (const int shift = job.matrix[row * columns + column]; shift >= 0)
                    places[count++] = column * sizeof(Column) + shift;
    }
};

void encode_word(const Job& job, const Terms& terms, const uint8_t* data, int data_bytes, uint8_t* parity, int parity_bytes)
{
    const int size = job.size, data_columns = columns - job.rows;
    int8_t bits[padded_length] = {};
    unpack_bits(data, data_bytes, bits);
    Column held[columns], first;
    for (int column = 0; column < data_columns; column++)
        held[column].set(bits + column * size, size);

    Sum sums[max_rows], total, running;
    for (int row = 0, term = 0; row < job.rows; row++) {
        Sum sum;
        for (; term < terms.ends[row]; term++)
            sum.add(reinterpret_cast<const int8_t*>(held) + terms.places[term]);
        total.add(&(sums[row] = sum));
    }
    // In the sum of all rows, every parity column cancels but the first. Each row then gives the next.
    total.put(bits);
    first.set(bits, size);
    for (int row = 0; row + 1 < job.rows; row++) {
        running.add(sums + row);
        if (const int shift = job.matrix[row * columns + data_columns]; shift >= 0)
            running.add(first.bytes + shift);
        running.put(bits + (row + 1) * size);
    }
    std::fill_n(bits + job.rows * size, 8, 0);
    pack_bits(bits, parity_bytes, parity);
}

int ldpc_encode(const Job& job)
{
    const Terms terms(job);
    const uint8_t* data = job.data;
    uint8_t* coded = job.coded;
    for (int frame = 0; frame < job.frames; frame++)
        for (int word = 0; word < job.codewords; word++) {
            const int data_bytes = job.data_edges[word + 1] - job.data_edges[word];
            const int parity_bytes = job.parity_edges[word + 1] - job.parity_edges[word];
            std::copy_n(data, data_bytes, coded);
            encode_word(job, terms, data, data_bytes, coded + data_bytes, parity_bytes);
            data += data_bytes;
            coded += data_bytes + parity_bytes;
        }
    return 0;
}

} // namespace

ISAC_EXPORT(ldpc_encode, Job)

} // namespace isac
