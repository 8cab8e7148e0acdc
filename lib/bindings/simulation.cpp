// The simulated channels' kernels.
#include "shapes.h"
#include "simulation/convolve.h"
#include "simulation/rays.h"
#include "simulation/segments.h"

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

auto make_segments(int size, int streams)
{
    require(size >= 64 && size <= 1 << 24 && !(size & (size - 1)), "size must be a power of two from 64 to 2²⁴");
    require(streams > 0, "there must be streams");
    return std::make_unique<simulation::Segments>(size, streams);
}

// These two keep the lock, since the segments change.
void take_segments(simulation::Segments& self, const py::object& inputs, int hop, int count)
{
    require(hop > 0 && count >= 0, "hop must be positive, and count not negative");
    self.take(StreamList<const Scalar>(inputs, "inputs", self.streams, int64_t(count - 1) * hop + self.size).data(),
              hop, count);
}

void add_up_segments(const std::vector<std::pair<const simulation::Segments*, ScalarTable>>& given,
                     const py::object& outputs, int skipped)
{
    const int channels = py::len(outputs);
    std::vector<simulation::Filtered> terms;
    require(!given.empty(), "there must be terms");
    const simulation::Segments* const first = given[0].first;
    for (const auto& [segments, response] : given) {
        require(segments && segments->size == first->size && segments->count() == first->count(),
                "all segments must have one size and count");
        const bool is_mixed = response.ndim() == 3;
        require(is_mixed || segments->streams == channels, "each stream must have its output");
        terms.push_back({ segments,
                          is_mixed ? data_of(response, "a response", { channels, segments->streams, first->size })
                                   : data_of(response, "a response", { channels, first->size }),
                          is_mixed });
    }
    require(skipped >= 0 && skipped < first->size, "skipped must lie within a segment");
    const StreamList<Scalar> to(outputs, "outputs", channels, int64_t(first->count()) * (first->size - skipped));
    simulation::add_up(terms, to.data(), channels, skipped);
}

} // namespace

ISAC_BIND(module)
{
    module.def("convolve_streams", convolve_streams);
    module.def("add_rays", add_rays);
    py::class_<simulation::Segments>(module, "Segments", py::module_local())
        .def(py::init(&make_segments))
        .def("take", take_segments);
    module.def("add_up_segments", add_up_segments);
}
