#include "code.h"
#include "columns.h"

namespace isac::ldpc {
namespace {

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

    explicit Terms(const Code& code)
    {
        for (int row = 0, count = 0; row < code.rows; ends[row++] = count)
            for (int column = 0; column < columns - code.rows; column++)
                if (const int shift = code.matrix[row * columns + column]; shift >= 0)
                    places[count++] = column * sizeof(Column) + shift;
    }
};

void encode_word(const Code& code, const Terms& terms, const uint8_t* data, int data_bytes, uint8_t* parity,
                 int parity_bytes)
{
    const int size = code.size, data_columns = columns - code.rows;
    int8_t bits[padded_length] = {};
    unpack_bits(data, data_bytes, bits);
    Column held[columns], first;
    for (int column = 0; column < data_columns; column++)
        held[column].set(bits + column * size, size);

    Sum sums[max_rows], total, running;
    for (int row = 0, term = 0; row < code.rows; row++) {
        Sum sum;
        for (; term < terms.ends[row]; term++)
            sum.add(reinterpret_cast<const int8_t*>(held) + terms.places[term]);
        total.add(&(sums[row] = sum));
    }
    // In the sum of all rows, every parity column cancels but the first. Each row then gives the next.
    total.put(bits);
    first.set(bits, size);
    for (int row = 0; row + 1 < code.rows; row++) {
        running.add(sums + row);
        if (const int shift = code.matrix[row * columns + data_columns]; shift >= 0)
            running.add(first.bytes + shift);
        running.put(bits + (row + 1) * size);
    }
    std::fill_n(bits + code.rows * size, 8, 0);
    pack_bits(bits, parity_bytes, parity);
}

} // namespace

void encode(const Code& code, const uint8_t* data, uint8_t* coded)
{
    const Terms terms(code);
    for (int word = 0; word < code.codewords(); word++) {
        const int data_bytes = code.data_edges[word + 1] - code.data_edges[word];
        const int parity_bytes = code.parity_edges[word + 1] - code.parity_edges[word];
        std::copy_n(data, data_bytes, coded);
        encode_word(code, terms, data, data_bytes, coded + data_bytes, parity_bytes);
        data += data_bytes;
        coded += data_bytes + parity_bytes;
    }
}

} // namespace isac::ldpc
