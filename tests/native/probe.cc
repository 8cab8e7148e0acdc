// Shows the shared vector functions to drive_base.py, which checks them against NumPy.
#include "base/bytes.h"
#include "base/fft.h"
#include "base/layout.h"
#include "base/plan.h"
#include "bindings/shapes.h"

using namespace isac;

namespace {

// Each is a multiple of 64 long.
Array<int8_t> probe_bytes(const Table<int8_t>& firsts, const Table<int8_t>& seconds, const Table<float>& reals)
{
    const int count = reals.size();
    Array<int8_t> results({ 7, count });
    for (int at = 0; at < count; at += byte_lanes) {
        const Bytes a = load<Bytes>(firsts.data(at)), b = load<Bytes>(seconds.data(at));
        Bytes signs{};
        for (int lane = 0; lane < byte_lanes; lane++)
            signs[lane] = sign_bits(a) >> lane & 1;
        int8_t* result = results.mutable_data(0, at);
        for (Bytes each : { add_saturated(a, b), subtract_saturated(a, b), subtract_to_zero(a & 127, b & 127), abs(a),
                            negated_where(a, b), signs })
            store(result, each), result += count;
        for (int part = 0; part < byte_lanes; part += lanes)
            store_soft_bits(result + part, load<Real>(reals.data(at + part)));
    }
    return results;
}

// Each is a multiple of 16 long.
Samples probe_turns(const Table<float>& turns, const ScalarTable& values)
{
    Samples turned(values.size());
    for (int at = 0; at < values.size(); at += lanes)
        store_complex(scalars(turned.mutable_data(at)),
                      load_complex(scalars(values.data(at))) * phasor(load<Real>(turns.data(at))));
    return turned;
}

// Of a multiple of 16 rows: the spectra, and the samples again from all the bins and from the active ones alone.
py::tuple probe_fft(const Plan& t, const ScalarTable& rows)
{
    const int count = rows.shape(0);
    Samples all_spectra({ count, t.active }), all_again({ count, t.size }), all_in_band({ count, t.size });
    parallel_for(count / lanes, 2, (t.length + t.active + 1) * sizeof(Complex), [&](int group, void* scratch) {
        Complex *work = static_cast<Complex*>(scratch), *spectrum = work + t.length;
        const Scalar* samples[lanes];
        Scalar *spectra[lanes], *again[lanes], *in_band[lanes];
        for (int lane = 0, row = group * lanes; lane < lanes; lane++, row++)
            samples[lane] = scalars(rows.data(row)), spectra[lane] = scalars(all_spectra.mutable_data(row)),
            again[lane] = scalars(all_again.mutable_data(row)), in_band[lane] = scalars(all_in_band.mutable_data(row));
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
    return py::make_tuple(all_spectra, all_again, all_in_band);
}

} // namespace

ISAC_BIND(module)
{
    module.def("probe_bytes", probe_bytes).def("probe_turns", probe_turns).def("probe_fft", probe_fft);
}
