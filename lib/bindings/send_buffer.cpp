// A user's packets on their way out. See mac/sender.py.
#include "mac/rate_control.h"
#include "tables.h"

#include <numeric>

using namespace isac;
using namespace isac::mac;
using namespace py::literals;

namespace {

Choice make_choice(int id, const TransportFormat& format, std::vector<int> segments,
                   std::shared_ptr<PayloadEncoder> encoder)
{
    const int size = std::accumulate(segments.begin(), segments.end(), 0);
    require(!encoder || size == encoder->capacity, "the segments must fill the payload");
    return { id, format, std::move(segments), std::move(encoder) };
}

py::tuple take(SendBuffer& buffer, int64_t frame)
{
    Load load;
    buffer.take(frame, load);
    const py::bytes payload(reinterpret_cast<const char*>(load.payload.data()), load.payload.size());
    return py::make_tuple(load.choice->id, load.header.retransmit, load.header.continued_bytes, payload);
}

// As a plain tuple, since each use of a bound class's attribute is a slow call.
py::tuple acknowledge(SendBuffer& buffer, std::string_view block_ack)
{
    const Verdict verdict = buffer.acknowledge(block_ack);
    return py::make_tuple(verdict.choice, verdict.now, verdict.missed, verdict.arrived_segments, verdict.pilot_density,
                          verdict.sinr_db, verdict.clear_sinr_db);
}

// It calls `choices` back, so it is used under Python's lock.
std::shared_ptr<RateControl> make_rate_control(std::shared_ptr<SendBuffer> buffer, bool retransmit, py::object choices)
{
    const auto ladder = [choices](std::optional<int> density) {
        const py::tuple both = choices.attr("ladder")(density);
        return Ladder{ both[0].cast<std::vector<Offer>>(), both[1].cast<std::vector<Offer>>() };
    };
    const auto make = [choices](int id) { return choices.attr("make")(id).cast<std::shared_ptr<Choice>>(); };
    return std::make_shared<RateControl>(std::move(buffer), retransmit, ladder, make);
}

template <auto Count>
auto count(const SendBuffer& buffer)
{
    return buffer.counts().*Count;
}

template <auto Flag>
void bind_flag(py::class_<SendBuffer, std::shared_ptr<SendBuffer>>& bound, const char* name)
{
    bound.def_property(
        name, [](const SendBuffer& buffer) { return bool(buffer.*Flag); },
        [](SendBuffer& buffer, bool on) { buffer.*Flag = on; });
}

} // namespace

ISAC_BIND(module)
{
    py::class_<Choice, std::shared_ptr<Choice>>(module, "Choice", py::module_local()).def(py::init(&make_choice));
    py::class_<SendBuffer, std::shared_ptr<SendBuffer>> bound(module, "SendBuffer", py::module_local());
    bound.def(py::init<int, std::optional<int64_t>, bool, uint32_t>())
        .def("put", &SendBuffer::put)
        .def("choose", &SendBuffer::choose)
        .def("advance", &SendBuffer::advance)
        .def("take", take)
        .def("acknowledge", acknowledge)
        .def("restart", &SendBuffer::restart)
        .def("number_from",
             [](SendBuffer& buffer, uint32_t session, uint8_t run, int64_t packet) {
                 buffer.number_from({ session, run, packet });
             })
        .def_property_readonly("frame", count<&SendCounts::frame>)
        .def_property_readonly("sent", count<&SendCounts::sent>)
        .def_property_readonly("resent", count<&SendCounts::resent>)
        .def_property_readonly("given_up", count<&SendCounts::given_up>)
        .def_property_readonly("queued", count<&SendCounts::queued>)
        .def_property_readonly("pending", count<&SendCounts::pending>)
        .def_property_readonly("room", count<&SendCounts::room>)
        .def_property_readonly("wants_frame", count<&SendCounts::wants_frame>);
    bind_flag<&SendBuffer::has_way_back>(bound, "has_way_back");
    bind_flag<&SendBuffer::is_cut_off>(bound, "is_cut_off");
    py::class_<Offer>(module, "Offer", py::module_local())
        .def(py::init<int, int, int, int, int, double>(), "id"_a, "data_bytes"_a, "segments"_a, "modulation"_a,
             "pilot_density"_a, "needed_db"_a);
    py::class_<RateControl, std::shared_ptr<RateControl>>(module, "RateControl", py::module_local())
        .def(py::init(&make_rate_control))
        .def("take_feedback", &RateControl::take_feedback)
        .def("restart", &RateControl::restart)
        .def_property_readonly("current", &RateControl::current)
        .def_readonly("sinr_db", &RateControl::sinr_db);
}
