// The radar's engines. A cube is complex64 and (planes, active subcarriers, symbols).
#include "radar/follower.h"
#include "tables.h"

using namespace isac;
using namespace isac::radar;
using namespace py::literals;

namespace {

Scalar* cells_of(Samples& cube, CubeShape shape)
{
    require(cube.ndim() == 3 && cube.shape(0) == shape.planes && cube.shape(1) == shape.subcarriers &&
                cube.shape(2) == shape.symbols,
            "a cube has the wrong shape");
    return scalars(cube.mutable_data());
}

// A method whose leading arguments are whole cubes, called with the lock released.
template <class Method, class... Cubes>
auto on_cubes(Follower& follower, Method method, Cubes&... cubes)
{
    const auto cells = std::make_tuple(&follower, cells_of(cubes, follower.shape)...);
    const Unlocked unlocked;
    return std::apply(method, cells);
}

Follower make_follower(int antennas, int fft_size, int symbol_samples, const Table<int32_t>& bins,
                       const Table<float>& window)
{
    require(antennas > 0 && bins.size() > 0 && window.size() > 0, "a cube must hold something");
    return { antennas, fft_size, symbol_samples, copy_of(bins), copy_of(window) };
}

Array<std::complex<double>> applied_gains(const Follower& follower)
{
    Array<std::complex<double>> gains({ follower.oscillator_count(), follower.shape.symbols });
    for (int index = 0; index < follower.oscillator_count(); index++)
        std::copy_n(follower.applied(index).data(), follower.shape.symbols, gains.mutable_data(index));
    return gains;
}

Follower& steadied(Follower& follower)
{
    require(follower.oscillator_count() > 0, "the echo must be steadied first");
    return follower;
}

} // namespace

ISAC_BIND(module)
{
    const auto cube = [](const char* name) { return py::arg(name).noconvert(); };
    py::class_<GainSpectra>(module, "GainSpectra", py::module_local())
        .def(py::init([](const Table<float>& window) { return GainSpectra(copy_of(window)); }))
        .def("is_modulated", [](const GainSpectra& self, const Table<std::complex<double>>& series, double variance) {
            require(series.size() == self.symbols(), "a series must have a value for each symbol");
            return self.is_modulated(copy_of(series), variance);
        });
    py::class_<Follower>(module, "Follower", py::module_local())
        .def(py::init(&make_follower))
        .def("copy", [](const Follower& self) { return self; })
        .def(
            "measure",
            [](Follower& self, Samples model, Samples echo) {
                const auto fit = on_cubes(self, &Follower::measure, model, echo);
                return std::pair(fit.rest, fit.has_lost_a_chain);
            },
            cube("model"), cube("echo"))
        .def(
            "steady",
            [](Follower& self, Samples echo, double doppler, bool beside_late_echo) {
                on_cubes(
                    self, [=](Follower* it, Scalar* cells) { it->steady(cells, doppler, beside_late_echo); }, echo);
            },
            cube("echo"), "doppler"_a, "beside_late_echo"_a)
        .def(
            "steady_too",
            [](Follower& self, Samples planes) {
                const int count = std::min<int>(planes.shape(0), self.shape.planes);
                if (count)
                    steadied(self).steady_too(cells_of(planes, { count, self.shape.subcarriers, self.shape.symbols }),
                                              count);
            },
            cube("planes"))
        .def(
            "begin",
            [](Follower& self, Samples model, Samples residual) {
                on_cubes(steadied(self), &Follower::begin, model, residual);
            },
            cube("model"), cube("residual"))
        .def(
            "cancel",
            [](Follower& self, Samples model, Samples view, Samples residual) {
                require(self.has_begun(), "it must begin first");
                return on_cubes(self, &Follower::cancel, model, view, residual);
            },
            cube("model"), cube("view"), cube("residual"))
        .def_property_readonly("applied", &applied_gains)
        .def_property_readonly("mean_power", &Follower::mean_power)
        .def_property_readonly("doppler", &Follower::doppler);
}
