// The receiver's parts that are also used, or tested, alone.
#include "frame/decoders.h"
#include "acquisition/tones.h"
#include "mac/recipient.h"
#include "tables.h"

#include <numeric>

using namespace isac;
using namespace isac::rx;

namespace {

py::tuple decode_ldpc(const ldpc::Code& code, const Array<int8_t>& soft_bits)
{
    require(soft_bits.size() == 8 * code.coded_bytes(), "there must be a soft bit for each of the channel's");
    std::string data(code.data_bytes(), '\0');
    int failures;
    {
        const Unlocked unlocked;
        failures = ldpc::decode(code, soft_bits.data(), reinterpret_cast<uint8_t*>(data.data()));
    }
    return py::make_tuple(py::bytes(data), failures);
}

// The header as it would be encoded again, or None; and whether it was of a later release.
py::tuple read_header(const HeaderEncoder& encoder, const ScalarTable& cells)
{
    require(size_t(cells.size()) == encoder.mask.size(), "the cells must fill the header");
    const HeaderReading reading = decode_header(encoder, scalars(cells.data()));
    if (!reading.header)
        return py::make_tuple(py::none(), reading.is_newer);
    Samples sent(cells.size());
    encoder.encode(*reading.header, scalars(sent.mutable_data()));
    return py::make_tuple(sent, false);
}

// One frame, with each subcarrier's SINR.
py::list take_frame(Recipient& recipient, const TransportFormat& format, int frame, int continued_bytes,
                    bool retransmit, std::string_view payload, const std::vector<int32_t>& segments, bool is_sound,
                    const Table<float>& sinrs)
{
    const bool is_cut =
        segments.size() <= 16 && std::all_of(segments.begin(), segments.end(), [](int n) { return n > 0; });
    require(is_cut && std::accumulate(segments.begin(), segments.end(), size_t(0)) == payload.size(),
            "up to 16 segments must fill the payload");
    require(sinrs.size() > 0, "there must be an SINR");
    const std::vector<float> long_frame(256, 1.f);
    const Recipient::Quality quality = quality_of(format.code, copy_of(sinrs), sinrs.size(), long_frame, 0);
    py::list packets;
    for (const std::string& each :
         recipient.push({ format, frame, continued_bytes, retransmit }, payload, segments, is_sound, quality))
        packets.append(py::bytes(each));
    return packets;
}

// Those that are known after a search of each stretch of samples in turn, with the symbols before its body.
std::vector<double> find_tones(const std::vector<std::pair<ScalarTable, int>>& stretches, int symbol_samples)
{
    ToneCanceller tones(symbol_samples);
    for (const auto& [samples, head] : stretches) {
        require(symbol_samples > 0 && head >= 0 && samples.size() / symbol_samples > head, "the samples are too few");
        tones.search(scalars(samples.data()), samples.size(), head);
    }
    return tones.frequencies;
}

} // namespace

ISAC_BIND(module)
{
    module.def("decode_ldpc", decode_ldpc).def("read_header", read_header).def("find_tones", find_tones);
    module.def("sinrs_by_errors", sinrs_by_errors);
    py::class_<Recipient, std::shared_ptr<Recipient>>(module, "Recipient", py::module_local())
        .def(py::init<int, int>())
        .def("push", take_frame)
        .def("feedback", [](const Recipient& recipient) { return py::bytes(recipient.feedback()); })
        .def_property_readonly("failed", &Recipient::failed)
        .def_property_readonly("session", &Recipient::session)
        .def_property_readonly("is_mid_packet", &Recipient::is_mid_packet)
        .def_property_readonly("held_bytes", &Recipient::held_bytes);
}
