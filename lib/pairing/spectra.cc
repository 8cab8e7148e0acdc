#include "spectra.h"
#include "base/fft.h"
#include "base/pool.h"
#include "radar/windows.h"

namespace isac::pairing {
namespace {

void keep(const Transform& t, Complex* work, Complex* spectrum, Scalar* const (&rows)[lanes])
{
    for (const Scalar* row : rows)
        prefetch(row, t.active * sizeof(Scalar));
    forward_fft(t, work, spectrum);
    write_rows(rows, t.active, [=](int n) ISAC_INLINE { return spectrum[n]; });
}

void transform_all(const Transform t, const Symbol* symbols, int count, Complex* work)
{
    Complex *const cubed = work + t.length, *const spectrum = cubed + t.length;
    for (int first = 0; first < count; first += lanes) {
        const Scalar *windows[lanes], *next[lanes];
        Scalar *spectra[lanes], *third_order[lanes];
        for (int lane = 0; lane < lanes; lane++) {
            const Symbol& symbol = symbols[std::min(first + lane, count - 1)];
            windows[lane] = symbol.window, spectra[lane] = symbol.spectrum, third_order[lane] = symbol.third_order;
            next[lane] = symbols[std::min(first + lanes + lane, count - 1)].window;
        }
        read_windows(windows, next, t.size, work);
        if (third_order[0]) {
            for (int i = 0; i < t.size; i++) {
                const Complex product = work[i] * power(work[i]);
                cubed[i].re = product.re, cubed[i].im = product.im;
            }
            keep(t, cubed, spectrum, third_order);
        }
        keep(t, work, spectrum, spectra);
    }
}

} // namespace

void transform_symbols(const Transform& t, const std::vector<Symbol>& symbols)
{
    parallel_for(1, 1, (2 * t.length + t.active + 1) * sizeof(Complex), [&](int, void* scratch) {
        transform_all(t, symbols.data(), symbols.size(), static_cast<Complex*>(scratch));
    });
}

} // namespace isac::pairing
