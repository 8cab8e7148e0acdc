#include "rays.h"
#include "base/layout.h"

#include <cmath>

namespace isac::simulation {
namespace {

constexpr int taps = Rays::taps, margin = Rays::margin, tile = Rays::longest_knot;
constexpr int vectors = 4, half = lanes / 2, span = vectors * half;

void form_beam(const Rays& job, const Scalar* weights, int64_t from, int count, Scalar* beam)
{
    for (int at = 0; at < count; at += span) {
        Real direct[vectors] = {}, crossed[vectors] = {};
        for (int antenna = 0; antenna < job.antennas; antenna++) {
            ISAC_UNROLL
            for (int i = 0; i < vectors; i++) {
                const Real value = load<Real>(job.inputs[antenna] + from + at + i * half);
                direct[i] += value * weights[antenna].re, crossed[i] += value * weights[antenna].im;
            }
        }
        for (int i = 0; i < vectors; i++)
            store(beam + at + i * half, direct[i] + parts_swapped(crossed[i]) * minus_plus());
    }
}

// In place, since no sample is needed after those before it are made.
void delay(const float* filter, int count, Scalar* beam)
{
    for (int at = 0; at < count; at += span) {
        Real sums[2][vectors] = {};
        for (int tap = 0; tap < taps; tap += 2) {
            ISAC_UNROLL
            for (int i = 0; i < 2 * vectors; i++)
                sums[i % 2][i / 2] += load<Real>(beam + at + tap + i % 2 + i / 2 * half) * filter[tap + i % 2];
        }
        for (int i = 0; i < vectors; i++)
            store(beam + at + i * half, sums[0][i] + sums[1][i]);
    }
}

// Between two knots, both the gain and the phase are straight.
void modulate(const Scalar* gains, const double* turns, int count, Scalar* beam)
{
    Real share;
    for (int lane = 0; lane < lanes; lane++)
        share[lane] = float(lane) / count;
    const float start = turns[0] - std::nearbyint(turns[0]), rise = turns[1] - turns[0];
    const Complex first = splat(gains[0]), change = splat(gains[1]) - first;
    for (int at = 0; at < count; at += lanes, share += float(lanes) / count)
        store_complex(beam + at, load_complex(beam + at) * (first + change * share) * phasor(start + rise * share));
}

void arrive(const Scalar* beam, Scalar weight, int count, Scalar* output)
{
    const Real crossed = weight.im * minus_plus();
    for (int at = 0; at < count; at += half) {
        const Real value = load<Real>(beam + at);
        store(output + at, load<Real>(output + at) + value * weight.re + parts_swapped(value) * crossed);
    }
}

} // namespace

void add_rays(const Rays& job)
{
    Scalar beam[tile + margin];
    for (int64_t knot = job.first_knot; knot < job.end_knot;) {
        const int64_t step = knot / job.knots, into = knot % job.knots, at = (knot - job.first_knot) * job.knot_samples;
        const int knots = std::min<int64_t>({ tile / job.knot_samples, job.knots - into, job.end_knot - knot });
        const int count = knots * job.knot_samples;
        for (int64_t ray = step * job.rays; ray < (step + 1) * job.rays; ray++) {
            form_beam(job, job.departures + ray * job.antennas, at + job.offsets[ray], count + margin, beam);
            delay(job.filters + ray * taps, count, beam);
            for (int64_t i = 0, from = ray * (job.knots + 1) + into; i < knots; i++)
                modulate(job.gains + from + i, job.turns + from + i, job.knot_samples, beam + i * job.knot_samples);
            for (int channel = 0; channel < job.channels; channel++)
                arrive(beam, job.arrivals[ray * job.channels + channel], count, job.outputs[channel] + at);
        }
        knot += knots;
    }
}

} // namespace isac::simulation
