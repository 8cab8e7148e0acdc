#include "symbol_gains.h"

#include "base/fft.h"
#include "crew.h"
#include "cube.h"

#include <numeric>

namespace isac::radar {
namespace {

struct Smooth : CubeShape, PhaseWalk {
    const Transform* transform;
    const Scalar *model, *view;
    Scalar* residual;
    float* phases; // (vectors of symbols, size, lanes)
};

// A Kalman smoother along the samples of a vector of symbols. Returns the energy that it takes off.
float smooth_symbols(const Smooth job, int first, int count, Complex* work)
{
    const Transform& t = *job.transform;
    const ptrdiff_t plane = ptrdiff_t(t.active) * job.symbols;
    Complex *spectrum = work + t.length, *sums = spectrum + t.active + 1, *models = sums + t.size;
    const auto to_samples = [&](const Scalar* from, Complex* samples) {
        for (int subcarrier = 0; subcarrier < t.active; subcarrier++)
            put(spectrum[subcarrier], load_symbols(from + ptrdiff_t(subcarrier) * job.symbols + first, count));
        put(spectrum[t.active], Complex{});
        inverse_fft(t, spectrum, samples);
    };
    // Each of `sums` holds a sample's information about its phase, and its evidence.
    std::fill_n(sums, t.size, Complex{ splat(1e-20f), Real{} });
    for (int index = 0; index < job.planes; index++) {
        Complex* model = models + index * t.length;
        to_samples(job.model + index * plane, model), to_samples(job.view + index * plane, work);
        for (int i = 0; i < t.size; i++)
            put(sums[i], sums[i] + Complex{ power(model[i]), model[i].re * work[i].im - model[i].im * work[i].re });
    }
    Complex total{}, carried{};
    for (int i = 0; i < t.size; i++)
        total = total + sums[i];
    const Real common = total.im / total.re;
    float* const phases = job.phases + ptrdiff_t(first) * t.size;
    const auto ramp = [&](int i) { return job.slope * (i - (t.size - 1) / 2.f); };
    for (int i = 0; i < t.size; i++) {
        const Real information = sums[i].re + carried.re;
        const Real evidence =
            sums[i].im + sums[i].re * (load<Real>(phases + i * lanes) - ramp(i) - common) + carried.im;
        const Real inverse = 1 / (information + (i + 1 < t.size ? job.stiffness : 0));
        put(sums[i], { job.stiffness * inverse, evidence * inverse });
        carried = Complex{ information, evidence } * sums[i].re;
    }
    Real later{};
    for (int i = t.size - 1; i >= 0; i--) {
        later = sums[i].im + (i + 1 < t.size ? sums[i].re * later : Real{});
        const Real before = load<Real>(phases + i * lanes), now = later + ramp(i);
        store(phases + i * lanes, now);
        put(sums[i], Complex{ (before + now) * -0.5f, splat(1.f) } * ((now - before) * (1.f / t.size)));
    }
    Real change{};
    for (int index = 0; index < job.planes; index++) {
        for (int i = 0; i < t.size; i++)
            put(work[i], models[index * t.length + i] * sums[i]);
        forward_fft(t, work, spectrum);
        Scalar* at = job.residual + index * plane + first;
        for (int subcarrier = 0; subcarrier < t.active; subcarrier++, at += job.symbols) {
            store_symbols(at, load_symbols(at, count) - spectrum[subcarrier], count);
            change += power(spectrum[subcarrier]);
        }
    }
    return lane_sum(change);
}

} // namespace

void scale(CubeShape shape, const Scalar* cube, int sources, const Scalar* factors, int series, const Scalar* onto,
           Scalar* out)
{
    const ptrdiff_t plane = shape.plane();
    const Runs runs(shape.subcarriers);
    share(runs.count(), 0, [&](int run, void*) {
        for (int index = 0; index < shape.planes; index++) {
            const Scalar* const by_symbol = factors + ptrdiff_t(index % series) * shape.symbols;
            for (ptrdiff_t subcarrier = runs.first(run); subcarrier < runs.end(run); subcarrier++) {
                const ptrdiff_t row = subcarrier * shape.symbols;
                const Scalar* const from = cube + index % sources * plane + row;
                const Scalar* const base = onto ? onto + index * plane + row : nullptr;
                Scalar* const to = out + index * plane + row;
                for_vectors(shape.symbols, [=](int at, int count) ISAC_INLINE {
                    const Complex sum = base ? load_symbols(base + at, count) : Complex{};
                    store_symbols(to + at,
                                  add_product(sum, load_symbols(from + at, count), load_symbols(by_symbol + at, count)),
                                  count);
                });
            }
        }
    });
}

void match(CubeShape shape, const Scalar* model, const Scalar* cube, Scalar* all_products, Scalar* all_energies)
{
    const int vectors = vectors_for(shape.symbols);
    share(shape.planes, 2 * vectors * sizeof(Complex), [&](int index, void* scratch) {
        Complex *products = static_cast<Complex*>(scratch), *energies = products + vectors;
        std::fill_n(products, 2 * vectors, Complex{});
        for (int subcarrier = 0; subcarrier < shape.subcarriers; subcarrier++) {
            const ptrdiff_t row = (ptrdiff_t(index) * shape.subcarriers + subcarrier) * shape.symbols;
            for_vectors(shape.symbols, [&](int at, int count) ISAC_INLINE {
                const Complex known = load_symbols(model + row + at, count),
                              heard = load_symbols(cube + row + at, count);
                put(products[at / lanes], add_conjugate_product(products[at / lanes], heard, known));
                put(energies[at / lanes], energies[at / lanes] + Complex{ power(known), power(heard) });
            });
        }
        for_vectors(shape.symbols, [&](int at, int count) ISAC_INLINE {
            store_symbols(all_products + ptrdiff_t(index) * shape.symbols + at, products[at / lanes], count);
            store_symbols(all_energies + ptrdiff_t(index) * shape.symbols + at, energies[at / lanes], count);
        });
    });
}

double smooth(CubeShape shape, const Transform& t, PhaseWalk walk, const Scalar* model, const Scalar* view,
              Scalar* residual, float* phases)
{
    const Smooth job{ shape, walk, &t, model, view, residual, phases };
    Floats changes(vectors_for(job.symbols));
    share(changes.size(), ((job.planes + 1) * t.length + t.active + 1 + t.size) * sizeof(Complex),
          [&](int vector, void* scratch) {
              changes[vector] = smooth_symbols(job, vector * lanes, std::min(lanes, job.symbols - vector * lanes),
                                               static_cast<Complex*>(scratch));
          });
    return std::accumulate(changes.begin(), changes.end(), 0.);
}

} // namespace isac::radar
