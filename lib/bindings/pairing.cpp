// The radar's buffers, which pair what was sent with its echo. See radar/sync/synchroniser.py.
#include "pairing/repetition.h"
#include "pairing/synchroniser.h"
#include "shapes.h"

namespace isac::pairing {
namespace {

using namespace py::literals;

using TimeTags = std::vector<std::tuple<int64_t, double, double>>;

struct LentPair {
    int64_t start;
    py::array sent, echo;
    double delay_samples, time_s;
    bool is_timed, has_data;
};

std::vector<int32_t> checked_bins(const Table<int32_t>& active_bins, int fft_size)
{
    const std::vector<int32_t> bins = copy_of(active_bins);
    for (const int32_t bin : bins)
        require(0 <= bin && bin < fft_size, "the active bins must lie within the FFT");
    require(!bins.empty(), "some bin must be active");
    return bins;
}

Samples spectra_of(const ScalarTable& windows, const Table<int32_t>& active_bins, bool third_order)
{
    const auto [antennas, count, fft_size] = sizes_of<3>(windows, "windows");
    const std::vector<int32_t> bins = checked_bins(active_bins, fft_size);
    const Plan plan(fft_size, bins.data(), bins.size());
    Samples spectra({ antennas * (1 + third_order), count, plan.active });
    Scalar* const first = scalars(spectra.mutable_data());
    std::vector<Symbol> symbols;
    for (int64_t rows = antennas * count, row = 0; row < rows; row++)
        symbols.push_back({ scalars(windows.data()) + row * fft_size, first + row * plan.active,
                            third_order ? first + (rows + row) * plan.active : nullptr });
    Unlocked(), transform_symbols(plan, symbols);
    return spectra;
}

std::unique_ptr<Synchroniser> make_synchroniser(int antennas, int receive_antennas, int fft_size, int prefix,
                                                const Table<int32_t>& active_bins, int64_t frame_samples,
                                                double sample_rate_hz, int symbols, double every, bool third_order,
                                                double delay, std::optional<int> backlog, int64_t most_bytes,
                                                double wait_s)
{
    const std::vector<int32_t> bins = checked_bins(active_bins, fft_size);
    require(std::min({ antennas, receive_antennas, symbols }) > 0 && prefix >= 0 && every >= 1 && sample_rate_hz > 0 &&
                std::isfinite(delay) && most_bytes >= 0,
            "these are not a radar's settings");
    const int64_t hops = std::min(every, 0x1p60 / symbols / (fft_size + prefix)); // no stream is as long
    const Settings settings{ antennas,       receive_antennas, fft_size, prefix,      bins,  frame_samples,
                             sample_rate_hz, symbols,          hops,     third_order, delay, most_bytes };
    return std::make_unique<Synchroniser>(settings, backlog, wait_s);
}

// GNU Radio's own buffers, or arrays.
class Inputs {
public:
    Inputs(const py::object& streams, int count, int64_t samples)
    {
        require(samples >= 0 && py::len(streams) == size_t(count), "there must be a stream for each antenna");
        for (const py::handle each : streams)
            if (py::isinstance<py::capsule>(each))
                buffers.push_back(py::reinterpret_borrow<py::capsule>(each).get_pointer<Scalar>());
        if (buffers.size() != size_t(count))
            arrays.emplace(streams, "the streams", count, samples);
    }

    Streams data() const { return arrays ? arrays->data() : buffers.data(); }

private:
    std::vector<const Scalar*> buffers;
    std::optional<StreamList<const Scalar>> arrays;
};

std::vector<TimeTag> checked(const TimeTags& times)
{
    std::vector<TimeTag> tags;
    for (const auto& [at, seconds, fraction] : times) {
        require(std::isfinite(seconds) && std::isfinite(fraction), "a time tag must be finite");
        tags.push_back({ at, seconds, fraction });
    }
    return tags;
}

void put_sent(Synchroniser& self, const py::object& streams, int64_t count, const std::vector<int64_t>& frames,
              const TimeTags& times)
{
    const Inputs inputs(streams, self.settings().antennas, count);
    const std::vector<TimeTag> tags = checked(times);
    const Unlocked unlocked;
    self.put_sent(inputs.data(), count, frames, tags);
}

void put_echo(Synchroniser& self, const py::object& streams, int64_t count, const TimeTags& times)
{
    const Inputs inputs(streams, self.settings().receive_antennas, count);
    const std::vector<TimeTag> tags = checked(times);
    const Unlocked unlocked;
    self.put_echo(inputs.data(), count, tags);
}

int64_t room_for_sent(Synchroniser& self, int64_t count)
{
    std::optional<Unlocked> unlocked;
    if (self.is_lossless()) // else it never waits
        unlocked.emplace();
    return self.room_for_sent(count);
}

// It keeps its ring's memory alive.
py::array array_of(const Loan& loan)
{
    using Memory = std::shared_ptr<Scalar>;
    const py::capsule owner(new Memory(loan.memory), [](void* memory) { delete static_cast<Memory*>(memory); });
    return py::array_t<std::complex<float>>({ int64_t(loan.rows), loan.length },
                                            { loan.stride * sizeof(Scalar), sizeof(Scalar) },
                                            reinterpret_cast<std::complex<float>*>(loan.first), owner);
}

std::optional<LentPair> take(Synchroniser& self, double delay)
{
    require(std::isfinite(delay), "the delay must be finite");
    const std::optional<Pair> pair = (Unlocked(), self.take(delay));
    if (!pair)
        return {};
    return LentPair{ pair->start,  array_of(pair->sent), array_of(pair->echo), pair->delay_samples,
                     pair->time_s, pair->is_timed,       pair->has_data };
}

py::tuple history(Synchroniser& self, bool keep_more)
{
    const History held = self.history(keep_more);
    const Settings& settings = self.settings();
    py::list runs;
    for (const Run run : held.runs) {
        Samples spectra({ int64_t(settings.antennas), run.symbols, int64_t(settings.active_bins.size()) });
        runs.append(py::make_tuple(run.first, spectra));
        Scalar* const values = scalars(spectra.mutable_data());
        const size_t count = spectra.size();
        const Unlocked unlocked;
        std::fill_n(values, count, Scalar{});
        self.read_history(run, values);
    }
    return py::make_tuple(held.begin, held.end, runs);
}

} // namespace

ISAC_BIND(module)
{
    module.def("spectra_of", spectra_of);
    module.def("repetition", [](const py::array& streams, size_t lag) {
        const auto [count, samples] = sizes_of<2>(streams, "streams");
        return repetition(StreamList<const Scalar>(streams, "streams", count, samples).data(), count, samples, lag);
    });
    py::class_<LentPair>(module, "Pair", py::module_local())
        .def_readonly("start", &LentPair::start)
        .def_readonly("sent", &LentPair::sent)
        .def_readonly("echo", &LentPair::echo)
        .def_readonly("delay_samples", &LentPair::delay_samples)
        .def_readonly("time_s", &LentPair::time_s)
        .def_readonly("timed", &LentPair::is_timed)
        .def_readonly("has_data", &LentPair::has_data);
    py::class_<Status>(module, "PairingStatus", py::module_local())
        .def_readonly("sent_end", &Status::sent_end)
        .def_readonly("echo_end", &Status::echo_end)
        .def_readonly("sent_size", &Status::sent_size)
        .def_readonly("echo_size", &Status::echo_size)
        .def_readonly("skipped", &Status::skipped)
        .def_readonly("echo_ahead_s", &Status::echo_ahead_s)
        .def_readonly("echo_ended", &Status::echo_ended)
        .def_readonly("drained", &Status::drained);
    py::class_<Synchroniser>(module, "StreamSynchroniser", py::module_local())
        .def(py::init(&make_synchroniser), "antennas"_a, "receive_antennas"_a, "fft_size"_a, "prefix"_a,
             "active_bins"_a, "frame_samples"_a, "sample_rate_hz"_a, "symbols"_a, "every"_a, "third_order"_a, "delay"_a,
             "backlog"_a, "most_bytes"_a, "wait_s"_a)
        .def_property_readonly("piece", &Synchroniser::piece)
        .def("room_for_sent", room_for_sent)
        .def("put_sent", put_sent, "streams"_a, "count"_a, "frames"_a = py::tuple(), "times"_a = py::tuple())
        .def("put_echo", put_echo, "streams"_a, "count"_a, "times"_a = py::tuple())
        .def("end_sent", &Synchroniser::end_sent)
        .def("end_echo", &Synchroniser::end_echo)
        .def("take", take)
        .def("wait_for_sent", &Synchroniser::wait_for_sent, py::call_guard<Unlocked>())
        .def("missing_echo", &Synchroniser::missing_echo)
        .def("status", &Synchroniser::status)
        .def("history", history);
}

} // namespace isac::pairing
