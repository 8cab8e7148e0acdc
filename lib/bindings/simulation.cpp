// The simulated channels' kernels.
#include "shapes.h"
#include "simulation/convolve.h"
#include "simulation/rays.h"

using namespace isac;

namespace {

void convolve_streams(const ScalarTable& taps, int spacing, const py::object& inputs, const py::object& outputs,
                      const py::object& onto)
{
    const auto [tap_count, users, antennas] = sizes_of<3>(taps, "taps");
    require(taps.size() > 0 && spacing > 0, "there must be taps, and a space between them");
    const int64_t count = py::len(outputs) ? py::len(outputs[py::int_(0)]) : 0;
    const StreamList<const Scalar> from(inputs, "inputs", antennas, count + int64_t(tap_count - 1) * spacing);
    const StreamList<Scalar> to(outputs, "outputs", users, count);
    std::optional<StreamList<const Scalar>> under;
    if (!onto.is_none())
        under.emplace(onto, "onto", users, count);
    const Scalar* const weights = data_of(taps, "taps", { tap_count, users, antennas });
    const Unlocked unlocked;
    simulation::convolve_streams({ tap_count, users, antennas, spacing, count, weights, from.data(),
                                   under ? under->data() : nullptr, to.data() });
}

void add_rays(int knot_samples, int first_knot, int end_knot, const Table<int32_t>& offsets,
              const Table<float>& filters, const ScalarTable& departures, const ScalarTable& arrivals,
              const ScalarTable& gains, const Table<double>& turns, const py::object& inputs, const py::object& outputs)
{
    using simulation::Rays;
    const auto [steps, rays] = sizes_of<2>(offsets, "offsets");
    const int antennas = py::len(inputs), channels = py::len(outputs), knots = sizes_of<3>(gains, "gains")[2] - 1;
    require(knot_samples >= Rays::shortest_knot && Rays::longest_knot % knot_samples == 0,
            "knot_samples must be a power of two from 32 to 512");
    require(first_knot >= 0 && first_knot <= end_knot && end_knot <= int64_t(steps) * knots,
            "the knots must lie within the steps");
    const int32_t* const firsts = data_of(offsets, "offsets", { steps, rays });
    int furthest = 0;
    for (int ray = 0; ray < steps * rays; ray++) {
        require(firsts[ray] >= 0, "offsets must not be negative");
        furthest = std::max(furthest, firsts[ray]);
    }
    const int64_t count = int64_t(end_knot - first_knot) * knot_samples;
    const StreamList<const Scalar> from(inputs, "inputs", antennas, count + furthest + Rays::margin);
    const StreamList<Scalar> to(outputs, "outputs", channels, count);
    const Rays job{
        rays,
        antennas,
        channels,
        knot_samples,
        knots,
        first_knot,
        end_knot,
        firsts,
        data_of(filters, "filters", { steps, rays, Rays::taps }),
        data_of(departures, "departures", { steps, rays, antennas }),
        data_of(arrivals, "arrivals", { steps, rays, channels }),
        data_of(gains, "gains", { steps, rays, knots + 1 }),
        data_of(turns, "turns", { steps, rays, knots + 1 }),
        from.data(),
        to.data(),
    };
    const Unlocked unlocked;
    simulation::add_rays(job);
}

} // namespace

ISAC_BIND(module)
{
    module.def("convolve_streams", convolve_streams);
    module.def("add_rays", add_rays);
}
