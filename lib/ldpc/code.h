// A frame's codewords, as coding/ldpc.py plans them: one after another, each its data and then its parity.
#pragma once

#include <cstdint>
#include <vector>

namespace isac::ldpc {

struct Code {
    int rows, size;                    // of the base matrix, and of each of its circulants
    std::vector<int32_t> matrix;       // (rows, 24)
    std::vector<int32_t> data_edges;   // (codewords + 1): where each begins in a frame's data, in bytes
    std::vector<int32_t> parity_edges; // the same for its parity, were that all kept together

    int codewords() const { return int(data_edges.size()) - 1; }
    int data_bytes() const { return data_edges.back(); }
    int coded_bytes() const { return data_edges.back() + parity_edges.back(); }
};

void encode(const Code& code, const uint8_t* data, uint8_t* coded);

constexpr int steps_per_nat = 4; // a soft bit is a log-likelihood ratio times this, and positive for a one

// Returns how many codewords fail their parity.
int decode(const Code& code, const int8_t* soft_bits, uint8_t* data);

} // namespace isac::ldpc
