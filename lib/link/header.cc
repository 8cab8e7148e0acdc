// A short cut for HeaderCodec.decode in frame/header.py.
#include "base/kernel.h"

#include <algorithm>
#include <vector>

namespace isac {
namespace {

ISAC_JOB(Reading,
    int32_t bytes, cell_count, polynomial_count, tail_bits;
    const int32_t* polynomials; // none without a code; the lowest bit of each taps the newest data bit
    const int32_t* sources;     // (cell_count): each cell's bit, among all that one polynomial gives and then the next
    const Scalar* mask;
    const Scalar* cells; // (cell_count), as received
    uint8_t* word;       // (bytes)
);

// Returns 1 if the signs of the votes are a codeword already. No decoder could then find a likelier one.
int read_clean_header(const Reading& job)
{
    const int bits = 8 * job.bytes, length = bits + 8 * (job.polynomial_count > 0);
    std::vector<float> votes(length * std::max(job.polynomial_count, 1));
    for (int i = 0; i < job.cell_count; i++)
        votes[job.sources[i]] += job.cells[i].re * job.mask[i].re + job.cells[i].im * job.mask[i].im;
    std::fill_n(job.word, job.bytes, 0);
    uint32_t recent = 0;
    for (int bit = 0; bit < bits + job.tail_bits; bit++) {
        recent <<= 1;
        if (bit < bits) { // the first polynomial taps the newest bit, and so gives it away
            recent |= (votes[bit] > 0) != (job.polynomial_count && __builtin_parity(recent & job.polynomials[0]));
            job.word[bit / 8] |= (recent & 1) << (7 - bit % 8);
        }
        for (int i = 0; i < job.polynomial_count; i++)
            if ((votes[i * length + bit] > 0) != __builtin_parity(recent & job.polynomials[i]))
                return 0;
    }
    return 1;
}

} // namespace

ISAC_EXPORT(read_clean_header, Reading)

} // namespace isac
