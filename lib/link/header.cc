// The twin of HeaderCodec.encode in link/header.py.
#include "base/kernel.h"

#include <algorithm>
#include <vector>

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t frames, bytes, cell_count;
    int32_t polynomial_count;   // none without a code
    const int32_t* polynomials; // the lowest bit of each taps the newest data bit
    const uint8_t* words;       // (frames, bytes)
    const int32_t* sources;     // (cell_count): each cell's bit, among all that one polynomial gives and then the next
    const Scalar* mask;         // (cell_count)
    Scalar* const* cells;       // a pointer per frame
);

int encode_header(const Job& job)
{
    const int length = 8 * (job.bytes + (job.polynomial_count > 0)); // the code's tail takes a byte
    std::vector<float> signs(length * std::max(job.polynomial_count, 1));
    for (int frame = 0; frame < job.frames; frame++) {
        const uint8_t* word = job.words + frame * job.bytes;
        uint32_t recent = 0;
        for (int bit = 0; bit < length; bit++) {
            recent = recent << 1 | (bit < 8 * job.bytes && word[bit / 8] >> (7 - bit % 8) & 1);
            signs[bit] = recent & 1 ? 1 : -1;
            for (int i = 0; i < job.polynomial_count; i++)
                signs[i * length + bit] = __builtin_parity(recent & job.polynomials[i]) ? 1 : -1;
        }
        for (int i = 0; i < job.cell_count; i++)
            job.cells[frame][i] = { job.mask[i].re * signs[job.sources[i]], job.mask[i].im * signs[job.sources[i]] };
    }
    return 0;
}

} // namespace

ISAC_EXPORT(encode_header, Job)

} // namespace isac
