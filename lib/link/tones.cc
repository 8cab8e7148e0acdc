// The twins of `_amplitudes` and `_without` in receive/sync/tones.py.
#include "base/kernel.h"
#include "cells.h"

namespace isac {
namespace {

ISAC_JOB(Job,
    int32_t count, block;
    double turns;
    const Scalar* samples; // (count)
    Scalar* amplitudes;    // (count / block)
    Scalar* cleaned;       // (count)
);

float turns_at(const Job& job, int sample) { return std::remainder(job.turns * sample, 1.); }

std::vector<Complex> tone_in_block(const Job& job)
{
    std::vector<Complex> tone(vectors_for(job.block));
    for (size_t v = 0; v < tone.size(); v++) {
        Real turns;
        for (int lane = 0; lane < lanes; lane++)
            turns[lane] = turns_at(job, v * lanes + lane);
        tone[v] = phasor(turns);
    }
    return tone;
}

int measure_tone(const Job& job)
{
    const std::vector<Complex> tone = tone_in_block(job);
    for (int index = 0, block = job.block; index < job.count / block; index++) {
        Complex sum = {};
        for (size_t v = 0; v < tone.size(); v++)
            sum = add_conjugate_product(sum, finite(load_part(job.samples + index * block, v, block)), tone[v]);
        job.amplitudes[index] = lane_sum(sum * phasor(splat(-turns_at(job, index * block))) * (1.f / block));
    }
    return 0;
}

int subtract_tone(const Job& job)
{
    const std::vector<Complex> tone = tone_in_block(job);
    for (int first = 0; first < job.count; first += job.block) {
        const int index = std::min(first / job.block, job.count / job.block - 1);
        const int count = std::min(job.block, job.count - first);
        const Complex amplitude = phasor(splat(turns_at(job, first))) * job.amplitudes[index];
        for (int v = 0; v < vectors_for(count); v++) {
            const Complex heard = finite(load_part(job.samples + first, v, count));
            store_part(job.cleaned + first, v, count, heard - tone[v] * amplitude);
        }
    }
    return 0;
}

} // namespace

ISAC_EXPORT(measure_tone, Job)
ISAC_EXPORT(subtract_tone, Job)

} // namespace isac
