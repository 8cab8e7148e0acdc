// The radar's detector. See radar/detector.py, which makes the tables.
#include "radar.h"
#include "detection/origin.h"
#include "detector/detector.h"

namespace isac::radar {
namespace {

// With a lock, since maps may be drawn on another thread than the one that detects.
struct SharedDetector : Detector {
    using Detector::Detector;

    template <class Task>
    auto unlocked(Task task)
    {
        const Unlocked python;
        const std::lock_guard<std::mutex> lock(mutex);
        return task();
    }

    // For the outcome of that call to `detect`.
    template <class Task>
    auto of_outcome(int64_t call, Task task)
    {
        return unlocked([&] {
            require(call == searched_call, "a CPI's maps last only until the radar begins the next");
            return task();
        });
    }

    std::mutex mutex;
    int64_t calls = 0, searched_call = -1;
};

std::unique_ptr<SharedDetector> make_detector(const py::object& grid, const py::object& given_cfar, size_t most,
                                              double under_noise, const NumberTable& transmit,
                                              const NumberTable& receive, const NumberTable& tails,
                                              const NumberTable& later, const Table<float>& tone_energies,
                                              bool remove_static)
{
    GridTables tables = tables_of(grid);
    const py::ssize_t active = tables.frequencies.size();
    require_shape(transmit, "transmit", { tables.antennas, active });
    require_shape(receive, "receive", { tables.receive_antennas, active });
    SearchSettings settings{
        most, under_noise, {}, { matrix_of(receive), matrix_of(tails), matrix_of(later), copy_of(tone_energies) }
    };
    Cfar& to = settings.cfar;
    const Attributes cfar{ given_cfar };
    cfar.read("offsets", to.offsets), cfar.read("rank", to.rank), cfar.read("factor", to.factor);
    cfar.read("known_noise_threshold", to.known_noise_threshold), cfar.read("lowest_threshold", to.lowest_threshold);
    cfar.read("scattered", to.scattered);
    return std::make_unique<SharedDetector>(std::move(tables), std::move(settings), matrix_of(transmit), remove_static);
}

std::shared_ptr<Ground> make_ground(double ahead, double sideways, double speed_error, const ScalarTable& patterns)
{
    const auto [antennas, rows, symbols] = sizes_of<3>(patterns, "patterns");
    const auto cells = std::make_shared<std::vector<Scalar>>(copy_of(patterns));
    return std::make_shared<Ground>(
        Ground{ ahead, sideways, speed_error, { { antennas, rows, symbols }, cells->data(), cells } });
}

std::vector<int> zeros_in(const Reals& gains)
{
    std::vector<int> dead;
    for (size_t i = 0; i < gains.size(); i++)
        if (!gains[i])
            dead.push_back(i);
    return dead;
}

// The call's number, or 0 if the CPI was blinded; its targets and returns; its level and tuning; whether the targets
// are truncated; and the dead antennas of each side.
py::tuple detect(SharedDetector& self, const py::object& sent, const py::object& echo, int stride, double offset,
                 double time_s, bool is_one_of_many, std::shared_ptr<Ground> ground)
{
    const Grid& grid = self.grid;
    require(stride > 0 && std::abs(offset) < 1e9, "the stride must be positive, and the loop delay under 10⁹ samples");
    require(!ground || (ground->patterns.planes == grid.antennas && ground->patterns.symbols == grid.symbols),
            "the ground is for another radar");
    const int planes = grid.antennas * (1 + self.takes_third_order());
    const StreamList<const Scalar> spectra(sent, "sent", planes, int64_t(grid.symbols) * grid.active);
    const StreamList<const Scalar> samples(echo, "echo", grid.receive_antennas,
                                           int64_t(grid.symbols - 1) * stride + grid.fft_size);
    const auto result = self.unlocked([&] {
        self.searched_call = -1;
        const Outcome& outcome =
            self.detect({ spectra.data(), samples.data(), stride, offset, time_s, is_one_of_many, ground });
        std::vector<std::tuple<double, double, double, double, double, bool>> targets;
        for (const auto& [position, snr, gain, is_multipath, fitted] : outcome.targets)
            targets.push_back(
                { position.spatial_frequency, position.doppler, position.delay, snr, gain, is_multipath });
        std::vector<std::tuple<double, double, double, double, double, int>> returns;
        for (const auto& [delay, doppler, snr, share, parts] : outcome.returns(offset))
            returns.emplace_back(delay, doppler, snr, share, outcome.level, parts);
        return std::tuple(outcome.clean ? self.searched_call = ++self.calls : 0, targets, returns, outcome.level,
                          outcome.tuning(), outcome.clean && outcome.clean->truncated,
                          std::pair(zeros_in(self.chains.transmit), zeros_in(self.chains.receive)));
    });
    return py::cast(result);
}

// What radar/maps.py draws from.
py::tuple remains_of(SharedDetector& self, int64_t call)
{
    const auto [sent, view, weights, noise, gains, echoes] = self.of_outcome(call, [&] {
        const Outcome& outcome = self.outcome;
        std::vector<std::tuple<double, double, double, Number>> fitted;
        for (const Target& target : outcome.targets) {
            const auto [spatial_frequency, doppler, delay] = target.echo->position;
            fitted.emplace_back(spatial_frequency, doppler, delay, target.echo->amplitude);
        }
        return std::tuple(self.grid.copy(outcome.cpi->sent), outcome.clean->map->view, outcome.cpi->weights,
                          outcome.clean->map->noise, self.grid.receive_gains, fitted);
    });
    return py::make_tuple(array_of(sent), array_of(view), array_of(weights.time), array_of(weights.band), noise,
                          array_of(gains), echoes);
}

} // namespace

ISAC_BIND(module)
{
    py::class_<Ground, std::shared_ptr<Ground>>(module, "Ground", py::module_local()).def(py::init(&make_ground));
    py::class_<SharedDetector>(module, "Detector", py::module_local())
        .def(py::init(&make_detector))
        .def("detect", detect)
        .def("forget", [](SharedDetector& self) { self.unlocked([&] { self.forget(); }); })
        .def("remains", remains_of)
        .def("slow_time",
             [](SharedDetector& self, int64_t call, size_t index) {
                 return array_of(
                     self.of_outcome(call, [&] { return self.outcome.slow_time(self.outcome.targets.at(index)); }));
             })
        .def("work", [](SharedDetector& self) { return self.unlocked([&] { return self.work; }); })
        .def_property_readonly("takes_third_order", &SharedDetector::takes_third_order);
    py::class_<Work>(module, "RadarWork", py::module_local())
        .def_readonly("steps", &Work::steps)
        .def_readonly("makings", &Work::makings)
        .def_readonly("lessons", &Work::lessons);
    module.def("origin_of", [](const NumberTable& sent, const NumberTable& heard, std::optional<NumberTable> other) {
        const auto [rows, columns] = sizes_of<2>(sent, "sent");
        require_shape(heard, "heard", { rows, columns }),
            require_shape(other.value_or(sent), "other", { rows, columns });
        return int(origin_of(matrix_of(sent), matrix_of(heard), other ? matrix_of(*other) : Matrix()));
    });
}

} // namespace isac::radar
