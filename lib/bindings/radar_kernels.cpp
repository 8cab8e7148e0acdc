// The parts of the radar's detector that work on every cell, so that tests can hold each build to their NumPy forms.
#include "radar.h"
#include "radar/atoms.h"
#include "radar/crew.h"
#include "radar/follower.h"
#include "radar/map.h"
#include "radar/products.h"
#include "radar/regression.h"
#include "radar/sharing_trials.h"
#include "radar/transforms.h"

namespace isac::radar {
namespace {

// It shares the array's cells.
Cube cube_of(Samples cells)
{
    const auto [planes, subcarriers, symbols] = sizes_of<3>(cells, "a cube");
    return { { planes, subcarriers, symbols }, scalars(cells.mutable_data()), nullptr };
}

Cube cube_or_none(const std::optional<Samples>& cells) { return cells ? cube_of(*cells) : Cube{}; }

using WeightTables = std::pair<Floats, Floats>;
Weights weights_of(const WeightTables& tables) { return { tables.first, tables.second }; }

// A position, planes, and any probes with their Gram matrix.
using AtomTables = std::tuple<std::array<double, 3>, Samples, std::optional<Samples>, NumberTable>;
Atoms atoms_of(const AtomTables& tables)
{
    const auto& [at, planes, probes, gram] = tables;
    return { { at[0], at[1], at[2] }, cube_of(planes), matrix_of(gram), cube_or_none(probes) };
}

void bind_sums(py::class_<Grid>& grid)
{
    grid.def("demodulate",
             [](const Grid& self, const py::object& streams, int stride, const ScalarTable& gains, Samples out) {
                 const StreamList<const Scalar> rows(streams, "streams", out.shape(0), 0);
                 return array_of(demodulate(self, rows.data(), stride, scalars(gains.data()), cube_of(out)));
             });
    grid.def("modulate", [](const Grid& self, Samples plane, Samples out) {
        modulate(self, cube_of(plane), scalars(out.mutable_data()), out.shape(1));
    });
    grid.def("spectra", [](const Grid& self, Samples rows, int points, bool inverse) {
        return array_of(spectra_of(self, cube_of(rows), points, inverse ? Turn::inverse : Turn::forward));
    });
    grid.def_static("mix", [](const NumberTable& channel, Samples cube, std::optional<Samples> onto, Samples out) {
        mix(matrix_of(channel), 1, cube_of(cube), cube_or_none(onto), cube_of(out));
    });
    grid.def("turned", [](const Grid& self, Samples plane, const Series& band, const Series& time) {
        return array_of(turned(self, cube_of(plane), band, time));
    });
    grid.def_static("mirror", [](Samples cube, const std::vector<int32_t>& sources, Samples out) {
        mirror(cube_of(cube), sources, cube_of(out));
    });
    grid.def_static("inner", [](Samples left, Samples right, const Floats& time, std::optional<Floats> band) {
        return array_of(band ? inner(cube_of(left), cube_of(right), { time, *band })
                             : inner_by_subcarrier(cube_of(left), cube_of(right), time));
    });
    grid.def_static("dot", [](Samples left, Samples right) {
        return dot(scalars(left.data()), scalars(right.data()), left.size());
    });
    grid.def_static("spread", [](Samples cube, const WeightTables& weights) {
        const Spread found = spread(cube_of(cube), weights_of(weights));
        return std::tuple(found.by_subcarrier, found.by_symbol, found.energy);
    });
    grid.def_static("scale", [](Samples cube, Samples factors, std::optional<Samples> onto, Samples out) {
        scale(cube_of(cube), cube_of(factors), cube_or_none(onto), cube_of(out));
    });
    grid.def_static("match", [](Samples model, Samples cube, Samples products, Samples energies) {
        match(cube_of(cube), cube_of(model).data, cube_of(cube).data, scalars(products.mutable_data()),
              scalars(energies.mutable_data()));
    });
    grid.def("map", [](const Grid& self, Samples sent, Samples echo, const WeightTables& weights, const Floats& scales,
                       float least) {
        const Powers powers = map_powers(self, cube_of(sent), cube_of(echo), weights_of(weights), scales);
        Floats all;
        std::vector<ptrdiff_t> places;
        for (int cell = 0; cell < powers.velocities * powers.beams * powers.ranges; cell++) {
            const MapCell at{ cell / powers.ranges / powers.beams, cell / powers.ranges % powers.beams,
                              cell % powers.ranges };
            all.push_back(powers.at(at)), places.push_back(powers.place(at));
        }
        const Floats peaks(powers.peaks(), powers.peaks(powers.velocities));
        return std::tuple(array_of(all), array_of(peaks), powers.most(), powers.median(places),
                          powers.peaks_over(least));
    });
}

void bind_atoms(py::class_<Grid>& grid)
{
    grid.def("atoms",
             [](const Grid& self, Samples sent, const WeightTables& weights, const std::vector<AtomTables>& given) {
                 std::vector<Atoms> echoes;
                 std::transform(given.begin(), given.end(), std::back_inserter(echoes), atoms_of);
                 make_atoms(self, cube_of(sent), weights_of(weights), echoes);
                 py::list grams;
                 for (const Atoms& each : echoes)
                     grams.append(array_of(each.gram));
                 return grams;
             });
    grid.def("fit",
             [](const Grid& self, const AtomTables& atoms, const WeightTables& weights, Series amounts, Samples cube) {
                 const Step step = fit_atoms(self, atoms_of(atoms), weights_of(weights), amounts, cube_of(cube));
                 return std::tuple(step.moves, step.energy, amounts);
             });
    grid.def("refine", [](const Grid& self, const AtomTables& atoms, const WeightTables& weights, const Series& amounts,
                          Samples cube, double noise) {
        const Step step = refine_atoms(self, atoms_of(atoms), weights_of(weights), amounts, cube_of(cube), noise);
        return std::pair(step.moves, step.energy);
    });
    grid.def("add", [](const Grid& self, const AtomTables& atoms, const Series& amounts, Samples cube) {
        add_atoms(self, atoms_of(atoms), amounts, cube_of(cube));
    });
}

void bind_algebra(py::module_& module)
{
    using Given = const NumberTable&;
    module.def("least_squares",
               [](Given gram, Given heard) { return array_of(LeastSquares(matrix_of(gram)).solve(matrix_of(heard))); });
    module.def("solve_hermitian",
               [](Given matrix, Given right) { return array_of(Cholesky(matrix_of(matrix)).solve(matrix_of(right))); });
    module.def("pseudo_inverse",
               [](Given matrix, double least) { return array_of(pseudo_inverse(matrix_of(matrix), least)); });
    py::class_<Regression>(module, "Regression", py::module_local())
        .def(py::init())
        .def("prepare",
             [](Regression& self, Given gram, Given evidence, Given channel, const Floats& weights) {
                 return array_of(self.prepare(matrix_of(gram), matrix_of(evidence), matrix_of(channel), weights));
             })
        .def("show", [](const Regression& self, Given heard) { return array_of(self.show(matrix_of(heard))); })
        .def("explain", [](const Regression& self, Given heard, Given gains) {
            return array_of(self.explain(matrix_of(heard), matrix_of(gains)));
        });
}

void bind_follower(py::module_& module)
{
    py::class_<Follower>(module, "Follower", py::module_local())
        .def(py::init([](const Grid& grid) {
            return Follower(grid.receive_antennas, grid.fft_size, grid.period, grid.bins, grid.windows.time);
        }))
        .def("steady",
             [](Follower& self, Samples model, Samples echo, double doppler, bool beside_late_echo) {
                 self.measure(cube_of(model).data, cube_of(echo).data);
                 self.steady(cube_of(echo).data, doppler, beside_late_echo);
             })
        .def("begin",
             [](Follower& self, Samples model, Samples left) { self.begin(cube_of(model).data, cube_of(left).data); })
        .def("cancel",
             [](Follower& self, Samples model, Samples left) {
                 return self.cancel(cube_of(model).data, cube_of(left).data, cube_of(left).data);
             })
        .def("applied", [](const Follower& self) {
            std::vector<Series> gains;
            for (int index = 0; index < self.oscillator_count(); index++)
                gains.push_back(self.applied(index));
            return gains;
        });
}

} // namespace

// They trust their sizes, as they do within the detector.
ISAC_BIND(module)
{
    py::module_ kernels = module.def_submodule("radar_kernels");
    py::class_<Grid> grid(kernels, "Grid", py::module_local());
    grid.def(py::init([](const py::object& given) { return std::make_unique<Grid>(tables_of(given)); }));
    kernels.def("in_a_crew", [](int threads, const py::function& work) {
        Crew crew(threads);
        const Crew::Shift shift(crew);
        work();
    });
    py::class_<SharingTrials>(kernels, "SharingTrials", py::module_local())
        .def(py::init())
        .def("shares", &SharingTrials::shares)
        .def("note", &SharingTrials::note);
    grid.def("weigh_receivers", &Grid::weigh_receivers);
    bind_sums(grid), bind_atoms(grid), bind_algebra(kernels), bind_follower(kernels);
}

} // namespace isac::radar
