// The twin of link/ldpc_numpy.py's encode.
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

void add(int8_t* sum, const int8_t* term, int size)
{
    for (int at = 0; at < size; at += byte_lanes)
        store(sum + at, load<Bytes>(sum + at) ^ load<Bytes>(term + at));
}

void encode_word(const Job& job, const uint8_t* data, int data_bytes, uint8_t* parity, int parity_bytes)
{
    const int size = job.size, data_columns = columns - job.rows;
    int8_t bits[padded_length] = {};
    unpack_bits(data, data_bytes, bits);
    Column held[columns], first;
    for (int column = 0; column < data_columns; column++)
        held[column].set(bits + column * size, size);

    alignas(byte_lanes) int8_t sums[max_rows][max_vectors * byte_lanes] = {}, running[max_vectors * byte_lanes] = {};
    for (int row = 0; row < job.rows; row++) {
        for (int column = 0; column < data_columns; column++)
            if (const int shift = job.matrix[row * columns + column]; shift >= 0)
                add(sums[row], held[column].bytes + shift, size);
        add(running, sums[row], size);
    }
    // In the sum of all rows, every parity column cancels but the first. Each row then gives the next.
    first.set(running, size);
    std::copy_n(running, size, bits);
    std::fill_n(running, size, 0);
    for (int row = 0; row + 1 < job.rows; row++) {
        add(running, sums[row], size);
        if (const int shift = job.matrix[row * columns + data_columns]; shift >= 0)
            add(running, first.bytes + shift, size);
        std::copy_n(running, size, bits + (row + 1) * size);
    }
    std::fill_n(bits + job.rows * size, 8, 0);
    pack_bits(bits, parity_bytes, parity);
}

int ldpc_encode(const Job& job)
{
    const uint8_t* data = job.data;
    uint8_t* coded = job.coded;
    for (int frame = 0; frame < job.frames; frame++)
        for (int word = 0; word < job.codewords; word++) {
            const int data_bytes = job.data_edges[word + 1] - job.data_edges[word];
            const int parity_bytes = job.parity_edges[word + 1] - job.parity_edges[word];
            std::copy_n(data, data_bytes, coded);
            encode_word(job, data, data_bytes, coded + data_bytes, parity_bytes);
            data += data_bytes;
            coded += data_bytes + parity_bytes;
        }
    return 0;
}

} // namespace

ISAC_EXPORT(ldpc_encode, Job)

} // namespace isac
