// The twin of HeaderCodec.encode in frame/header.py, and a short cut for its decode.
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

ISAC_JOB(Reading,
    int32_t bytes, cell_count, polynomial_count, tail_bits;
    const int32_t* polynomials;
    const int32_t* sources;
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

ISAC_EXPORT(encode_header, Job)
ISAC_EXPORT(read_clean_header, Reading)

} // namespace isac
