// The kernels that precoders and radar references are designed with, and the tables of their FFTs.
#include "base/plan.h"
#include "precoder/fade.h"
#include "precoder/pose.h"
#include "precoder/reference.h"
#include "precoder/trial.h"
#include "equaliser/matrix.h"
#include "shapes.h"

using namespace isac;
using namespace py::literals;

namespace {

std::unique_ptr<Plan> make_plan(int size, const std::vector<int32_t>& bins)
{
    require(size > 0 && size <= 1 << 28 && !bins.empty(), "an FFT must have from 1 to 2²⁸ bins");
    std::vector<bool> taken(size);
    for (const int bin : bins) {
        require(bin >= 0 && bin < size && !taken[bin], "bins must differ, and lie within the FFT");
        taken[bin] = true;
    }
    return std::make_unique<Plan>(size, bins.data(), bins.size());
}

void blend_edges(const py::tuple& antennas, int prefix, const Table<float>& rise, Samples carries)
{
    const auto [width] = sizes_of<1>(rise, "rise");
    require_shape(carries, "carries", { py::ssize_t(antennas.size()), width });
    const precoder::Fade fade{ width, data_of(rise, "rise", { width }), scalars(carries.mutable_data()) };
    struct Symbols {
        Scalar* start;
        int count;
        int64_t stride;
    };
    std::vector<Symbols> all;
    for (const py::handle each : antennas) {
        py::array symbols = packed_samples(each, "antennas", 2);
        const auto [count, samples] = sizes_of<2>(symbols, "antennas");
        require(width <= prefix && width <= samples - prefix, "the window must fit both a symbol's prefix and body");
        all.push_back(
            { static_cast<Scalar*>(symbols.mutable_data()), count, symbols.strides(0) / py::ssize_t(sizeof(Scalar)) });
    }
    const Unlocked unlocked;
    for (size_t antenna = 0; antenna < all.size(); antenna++)
        precoder::blend_edges(fade, antenna, prefix, all[antenna].start, all[antenna].count, all[antenna].stride);
}

// It keeps Python's lock, since winning that back can take far longer than this does.
py::tuple pose_problem(const Table<int64_t>& places, const Table<Number>& channel, const Table<Number>& reference,
                       const Table<double>& offsets, const Table<double>& weights, const Table<double>& dimming,
                       double data_density, double regulariser)
{
    const auto [subcarriers, users, antennas] = sizes_of<3>(channel, "channel");
    const auto [active] = sizes_of<1>(places, "places");
    const precoder::Design design{
        subcarriers,
        active,
        users,
        antennas,
        data_density,
        regulariser,
        data_of(places, "places", { active }),
        data_of(channel, "channel", { subcarriers, users, antennas }),
        data_of(reference, "reference", { antennas, subcarriers }),
        data_of(offsets, "offsets", { users }),
        data_of(weights, "weights", { users }),
        data_of(dimming, "dimming", { subcarriers }),
    };
    require(channel.size() > 0, "channel must not be empty");
    for (int n = 0; n < active; n++)
        require(design.places[n] >= 0 && design.places[n] < subcarriers, "places must lie among the subcarriers");
    Array<double> taper(active);
    Array<Number> offset({ users, active });
    Array<float> strengths({ active, users });
    Samples rotation({ active, users, users }), rows({ active, users, antennas });
    Samples dimmed({ antennas, active }), rotated({ active, users });
    [[maybe_unused]] const FlushDenormals flush;
    precoder::pose_problem(design, { taper.mutable_data(), offset.mutable_data(), scalars(rotation.mutable_data()),
                                     scalars(rows.mutable_data()), strengths.mutable_data(),
                                     scalars(dimmed.mutable_data()), scalars(rotated.mutable_data()) });
    return py::make_tuple(taper, offset, rotation, rows, strengths, dimmed, rotated);
}

py::tuple measure_trial(const Plan& plan, const ScalarTable& channel, const ScalarTable& symbols,
                        const ScalarTable& sent)
{
    const auto [count, antennas, size] = sizes_of<3>(sent, "sent");
    const int users = sizes_of<3>(symbols, "symbols")[1];
    require(sent.size() > 0 && count % precoder::Trial::group == 0, "sent must be whole groups of 16 symbols");
    Samples spectrum({ count, antennas, plan.active });
    Array<float> leakages(count);
    Array<double> strengths(users), errors(users);
    const precoder::Trial trial{
        count,
        antennas,
        users,
        &plan,
        data_of(sent, "sent", { count, antennas, plan.size }),
        data_of(channel, "channel", { plan.active, users, antennas }),
        data_of(symbols, "symbols", { count, users, plan.active }),
        scalars(spectrum.mutable_data()),
        leakages.mutable_data(),
        strengths.mutable_data(),
        errors.mutable_data(),
    };
    {
        const Unlocked unlocked;
        precoder::measure_trial(trial);
    }
    return py::make_tuple(spectrum, leakages, strengths, errors);
}

py::tuple reference_cost(const Plan& symbol, const Plan& correlation, const Plan& density, int prefix,
                         const ScalarTable& toward, const Table<float>& zone, const ScalarTable& series,
                         const Table<float>& ideal, const Table<float>& tapers, float height, float pattern_weight,
                         float ripple_weight, float peak, float peak_weight, const ScalarTable& spectrum)
{
    const auto [beams, antennas] = sizes_of<2>(toward, "toward");
    const int directions = sizes_of<1>(ideal, "ideal")[0], pulse_length = sizes_of<2>(tapers, "tapers")[1];
    require(prefix >= 0 && prefix <= symbol.size, "prefix must fit a symbol");
    require(correlation.size >= prefix + symbol.size, "correlation must hold a symbol with its prefix");
    require(density.size >= pulse_length, "density must hold a pulse");
    const precoder::ReferenceCost cost{
        antennas,
        beams,
        directions,
        prefix,
        pulse_length,
        height,
        pattern_weight,
        peak,
        peak_weight,
        ripple_weight,
        &symbol,
        &correlation,
        &density,
        data_of(toward, "toward", { beams, antennas }),
        data_of(zone, "zone", { correlation.size }),
        data_of(series, "series", { directions, 2 * py::ssize_t(antennas) - 1 }),
        data_of(ideal, "ideal", { directions }),
        data_of(tapers, "tapers", { 2, pulse_length }),
    };
    const Scalar* const given = data_of(spectrum, "spectrum", { antennas, symbol.active });
    std::vector<std::complex<float>> gradient(spectrum.size());
    double value;
    {
        const Unlocked unlocked;
        value = precoder::reference_cost(cost, given, scalars(gradient.data()));
    }
    Array<Number> slope({ antennas, symbol.active });
    std::copy(gradient.begin(), gradient.end(), slope.mutable_data());
    return py::make_tuple(value, slope);
}

// For each of a stack of Hermitian, positive definite matrices: X, where matrix · X = right.
Array<std::complex<double>> solve_positive(const Table<std::complex<double>>& matrices,
                                           const Table<std::complex<double>>& rights)
{
    const auto [count, size, columns] = sizes_of<3>(rights, "rights");
    const std::complex<double>*left = data_of(matrices, "matrices", { count, size, size }), *right = rights.data();
    const auto next = [rows = size](const std::complex<double>*& values, int width) {
        rx::Matrix matrix(rows, width);
        for (int row = 0; row < rows; row++)
            for (int column = 0; column < width; column++)
                matrix.set(row, column, *values++);
        return matrix;
    };
    Array<std::complex<double>> answers({ count, size, columns });
    std::complex<double>* to = answers.mutable_data();
    const std::vector<double> no_noise(size);
    for (int index = 0; index < count; index++) {
        const rx::Matrix answer = next(left, size).solve(no_noise, next(right, columns));
        for (int row = 0; row < size; row++)
            for (int column = 0; column < columns; column++)
                *to++ = answer.at(row, column);
    }
    return answers;
}

} // namespace

ISAC_BIND(module)
{
    py::class_<Plan>(module, "FftPlan", py::module_local())
        .def(py::init(&make_plan))
        .def_property_readonly("address", [](const Plan& plan) { return uintptr_t(&plan); });
    module.def("blend_edges", blend_edges, "antennas"_a, "prefix"_a, "rise"_a, "carries"_a.noconvert());
    module.def("solve_positive", solve_positive);
    module.def("pose_problem", pose_problem);
    module.def("measure_trial", measure_trial);
    module.def("reference_cost", reference_cost);
}
