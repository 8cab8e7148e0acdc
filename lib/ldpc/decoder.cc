// Layered offset min-sum in 8 bits.
//
// The lanes hold the checks of one layer, up to 81, and not one codeword each. A frame has too few
// codewords to fill a wide vector, and this way each stops as soon as it is right.
#include "code.h"
#include "columns.h"

namespace isac {
namespace {
using namespace ldpc;

constexpr int iterations = 25;
// Both are well under a belief's 127, so that a wrong input can be outvoted and saturation does no harm.
constexpr int input_limit = 47, message_limit = 47;
constexpr int max_links = 88;

// A block of the matrix that is not zero.
struct Link {
    int column;
    int shift;
};

// Min-sum overrates a message: by half a nat, or less if it is weak.
Bytes corrected(Bytes strength) { return strength + (strength > 1) + (strength > 4); }

// Of magnitudes, in which the abs of -128 is 128. SSE2 can compare bytes in one step only so.
Bytes weaker(Bytes a, Bytes b)
{
    return (Bytes)((UnsignedBytes)a < (UnsignedBytes)b ? (UnsignedBytes)a : (UnsignedBytes)b);
}
Bytes stronger(Bytes a, Bytes b)
{
    return (Bytes)((UnsignedBytes)a > (UnsignedBytes)b ? (UnsignedBytes)a : (UnsignedBytes)b);
}

template <int size>
class Decoder {
    static constexpr int vectors = (size + byte_lanes - 1) / byte_lanes;

public:
    explicit Decoder(const Code& code) : code(code)
    {
        int count = 0;
        for (int row = 0; row < code.rows; row++) {
            for (int column = 0; column < columns; column++)
                if (const int shift = code.matrix[row * columns + column]; shift >= 0)
                    links[count++] = { column, shift };
            row_edges[row + 1] = count;
        }
        for (int lane = 0; lane < byte_lanes; lane++)
            last_lanes[lane] = (vectors - 1) * byte_lanes + lane < size ? -1 : 0;
    }

    // Whether every check holds.
    bool decode(const int8_t* soft_bits, int data_bytes, int parity_bytes, uint8_t* data)
    {
        const int data_bits = (columns - code.rows) * size;
        int8_t bits[padded_length] = {}; // punctured parity stays unknown
        take(soft_bits, 8 * data_bytes, bits);
        std::fill(bits + 8 * data_bytes, bits + data_bits, 127); // shortened data is known to be zero
        take(soft_bits + 8 * data_bytes, std::min(8 * parity_bytes, code.rows * size), bits + data_bits);
        for (int column = 0; column < columns; column++)
            beliefs[column].set(bits + column * size, size);
        std::fill_n(rotations, columns, 0);
        std::memset(messages, 0, sizeof messages);

        bool sound = checks_hold();
        for (int iteration = 0; iteration < iterations && !sound; iteration++) {
            for (int row = 0; row < code.rows; row++)
                update(row_edges[row], row_edges[row + 1]);
            sound = checks_hold();
        }
        for (int column = 0; column < columns - code.rows; column++)
            std::copy_n(rotated({ column, 0 }), size, bits + column * size);
        pack_bits(bits, data_bytes, data);
        return sound;
    }

private:
    void take(const int8_t* from, int count, int8_t* to) const
    {
        const int8_t limit = int8_t(input_limit);
        int at = 0;
        for (; at + byte_lanes <= count; at += byte_lanes)
            store(to + at, negated(min(max(load<Bytes>(from + at), splat_bytes(-limit)), splat_bytes(limit))));
        for (; at < count; at++)
            to[at] = -std::clamp<int8_t>(from[at], -limit, limit);
    }

    // A column stays in the rotation of the last layer that wrote it.
    const int8_t* rotated(Link link) const
    {
        const int shift = link.shift - rotations[link.column];
        return beliefs[link.column].bytes + (shift < 0 ? shift + size : shift);
    }

    bool checks_hold() const
    {
        for (int row = 0; row < code.rows; row++) {
            Bytes parity[vectors] = {};
            for (int link = row_edges[row]; link < row_edges[row + 1]; link++) {
                const int8_t* belief = rotated(links[link]);
                ISAC_UNROLL for (int v = 0; v < vectors; v++) parity[v] ^= load<Bytes>(belief + v * byte_lanes);
            }
            parity[vectors - 1] &= last_lanes;
            for (int v = 0; v < vectors; v++)
                if (sign_bits(parity[v]))
                    return false;
        }
        return true;
    }

    void update(int first, int end)
    {
        Bytes heard[columns][vectors], least[vectors], second[vectors], parity[vectors] = {};
        ISAC_UNROLL for (int v = 0; v < vectors; v++) least[v] = second[v] = splat_bytes(int8_t(message_limit));
        for (int link = first; link < end; link++) {
            const int8_t* belief = rotated(links[link]);
            ISAC_UNROLL for (int v = 0; v < vectors; v++)
            {
                const Bytes value = subtract_saturated(load<Bytes>(belief + v * byte_lanes), messages[link][v]);
                heard[link - first][v] = value;
                parity[v] ^= value;
                second[v] = weaker(second[v], stronger(least[v], abs(value)));
                least[v] = weaker(least[v], abs(value));
            }
        }
        Bytes to_least[vectors], to_rest[vectors];
        ISAC_UNROLL for (int v = 0; v < vectors; v++)
        {
            to_least[v] = corrected(second[v]);
            to_rest[v] = corrected(least[v]);
        }
        for (int link = first; link < end; link++) {
            Bytes belief[vectors];
            ISAC_UNROLL for (int v = 0; v < vectors; v++)
            {
                const Bytes value = heard[link - first][v];
                const Bytes others = abs(value) == least[v] ? to_least[v] : to_rest[v];
                belief[v] = add_saturated(value, negated_where(others, parity[v] ^ value));
                messages[link][v] = belief[v] - value; // so that no more is taken back than saturation let in
            }
            int8_t* column = beliefs[links[link].column].bytes;
            ISAC_UNROLL for (int v = 0; v < vectors; v++) store(column + v * byte_lanes, belief[v]);
            ISAC_UNROLL for (int v = 0; v < vectors; v++) store(column + size + v * byte_lanes, belief[v]);
            rotations[links[link].column] = links[link].shift;
        }
    }

    const Code& code;
    Link links[max_links];
    int row_edges[max_rows + 1] = {};
    int rotations[columns];
    Bytes last_lanes; // those of the last vector that hold a check
    Column beliefs[columns];
    Bytes messages[max_links][vectors];
};

template <int size>
int count_failures(const Code& code, const int8_t* all_bits, uint8_t* all_data)
{
    Decoder<size> decoder(code);
    int failures = 0;
    for (int word = 0; word < code.codewords(); word++) {
        const int32_t *data = &code.data_edges[word], *parity = &code.parity_edges[word];
        const int8_t* soft_bits = all_bits + 8 * (data[0] + parity[0]);
        failures += !decoder.decode(soft_bits, data[1] - data[0], parity[1] - parity[0], all_data + data[0]);
    }
    return failures;
}

} // namespace

int ldpc::decode(const Code& code, const int8_t* soft_bits, uint8_t* data)
{
    const auto run = code.size == 27 ? count_failures<27> : code.size == 54 ? count_failures<54> : count_failures<81>;
    return run(code, soft_bits, data);
}

} // namespace isac
