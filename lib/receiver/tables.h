// What one user knows of the frame. receive/tables.py makes it, and is trusted.
#pragma once

#include "base/transform.h"

#include <vector>

namespace isac::rx {

constexpr int preamble_symbols = 4;
using Scalars = std::vector<Scalar>;

struct ReceiverTables {
    int frame_format, user, antennas, subcarriers, active, fft_size, prefix, frame_symbols, cover_length;
    int window_lead; // how far into the prefix the FFT window reaches
    double spacing_hz;

    std::vector<int32_t> active_subcarriers, active_bins; // (active)
    std::vector<float> frequencies;                       // (active), in subcarriers
    std::vector<int32_t> rising;                          // (active): the cells by frequency
    std::vector<int32_t> lower, upper;                    // neighbouring cells
    int neighbour_gap;                                    // between those, in subcarriers
    std::vector<float> roughness; // (active - 2): they average white noise from its squared second differences

    std::vector<float> aliases; // carrier offsets that the preamble's repeats cannot tell apart, in subcarriers
    Scalars to_frame_time;      // (active): undoes the window's lead
    Scalars preamble, beams;    // (2, active) and (2, antennas)
    Scalars uncover, chirp;     // (antennas, cover_length) and (active)
    Scalars unturn;             // (frame_symbols): undoes the rotation
    Scalars to_other_format;    // (body_start): what the other format's rotation would have left

    // Rows count symbols from the start of the body.
    std::vector<int32_t> pair_rows, header_rows, data_rows;
    std::vector<std::vector<int32_t>> extra_pair_rows; // at each pilot density
    Scalars pilots, extra_pilots;                      // (pairs, active): the first of each pair
    std::vector<float> slopes;                         // of phase over time and frequency, to try
    Scalars slope_ramps;                               // (active, slopes)

    int symbol_samples() const { return prefix + fft_size; }
    int frame_samples() const { return frame_symbols * symbol_samples(); }
    int body_start() const { return preamble_symbols + 2 * cover_length; }
    int body_symbols() const { return frame_symbols - body_start(); }
    double symbol_rate_hz() const { return spacing_hz * fft_size / symbol_samples(); }
};

} // namespace isac::rx
