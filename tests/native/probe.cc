// Shows the shared vector functions to drive_base.py, which checks them against NumPy.
#include "base/bytes.h"
#include "base/fft.h"
#include "base/kernel.h"
#include "base/layout.h"

namespace isac {
namespace {

ISAC_JOB(BytesJob,
    int32_t count; // a multiple of 64
    const int8_t* a;
    const int8_t* b;
    const float* reals;
    int8_t* results; // (7, count)
);

int probe_bytes(const BytesJob& job)
{
    for (int at = 0; at < job.count; at += byte_lanes) {
        const Bytes a = load<Bytes>(job.a + at), b = load<Bytes>(job.b + at);
        Bytes signs{};
        for (int lane = 0; lane < byte_lanes; lane++)
            signs[lane] = sign_bits(a) >> lane & 1;
        int8_t* result = job.results + at;
        for (Bytes each : { add_saturated(a, b), subtract_saturated(a, b), subtract_to_zero(a & 127, b & 127), abs(a),
                            negated_where(a, b), signs })
            store(result, each), result += job.count;
        for (int part = 0; part < byte_lanes; part += lanes)
            store_soft_bits(result + part, load<Real>(job.reals + at + part));
    }
    return 0;
}

ISAC_JOB(TurnsJob,
    int32_t count; // a multiple of 16
    const float* turns;
    const Scalar* values;
    Scalar* turned;
);

int probe_turns(const TurnsJob& job)
{
    for (int at = 0; at < job.count; at += lanes)
        store_complex(job.turned + at, load_complex(job.values + at) * phasor(load<Real>(job.turns + at)));
    return 0;
}

ISAC_JOB(FftJob,
    const Transform* transform;
    int32_t count; // a multiple of 16
    const Scalar* samples; // (count, size)
    Scalar* spectra;       // (count, active)
    Scalar* again;         // (count, size)
    Scalar* in_band;       // (count, size): by way of the active bins alone
);

int probe_fft(const FftJob& job)
{
    const Transform& t = *job.transform;
    parallel_for(job.count / lanes, 2, (t.length + t.active + 1) * sizeof(Complex), [&](int group, void* scratch) {
        Complex *work = static_cast<Complex*>(scratch), *spectrum = work + t.length;
        const Scalar* samples[lanes];
        Scalar *spectra[lanes], *again[lanes], *in_band[lanes];
        for (int lane = 0, row = group * lanes; lane < lanes; lane++, row++)
            samples[lane] = job.samples + row * t.size, spectra[lane] = job.spectra + row * t.active,
            again[lane] = job.again + row * t.size, in_band[lane] = job.in_band + row * t.size;
        read_rows(samples, t.size, [&](int i, Complex value) { work[i] = value; });
        forward_fft(t, work);
        write_rows(spectra, t.active, [&](int n) { return work[t.positions[n]]; });
        inverse_fft(t, work);
        write_rows(again, t.size, [&](int i) { return work[i]; });
        forward_fft(t, work, spectrum);
        spectrum[t.active] = Complex{};
        inverse_fft(t, spectrum, work);
        write_rows(in_band, t.size, [&](int i) { return work[i]; });
    });
    return 0;
}

} // namespace

ISAC_EXPORT(probe_bytes, BytesJob)
ISAC_EXPORT(probe_turns, TurnsJob)
ISAC_EXPORT(probe_fft, FftJob)

} // namespace isac
