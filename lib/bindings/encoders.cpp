// What both ends of the link encode with. frame/ and coding/ make the tables, which are trusted.
#include "frame/header.h"
#include "frame/payload.h"
#include "tables.h"

using namespace isac;
using namespace py::literals;

namespace {

ldpc::Code make_code(const Table<int32_t>& matrix, int size, const Table<int32_t>& data_edges,
                     const Table<int32_t>& parity_edges)
{
    return { int(matrix.shape(0)), size, copy_of(matrix), copy_of(data_edges), copy_of(parity_edges) };
}

Array<uint8_t> encode_frames(const ldpc::Code& code, const Array<uint8_t>& data)
{
    require(data.ndim() == 2 && data.shape(1) == code.data_bytes(), "the data must fill whole frames");
    Array<uint8_t> coded({ data.shape(0), py::ssize_t(code.coded_bytes()) });
    for (py::ssize_t frame = 0; frame < data.shape(0); frame++)
        ldpc::encode(code, data.data(frame), coded.mutable_data(frame));
    return coded;
}

HeaderEncoder make_header_encoder(int frame_format, int user, const Table<int32_t>& sources, const ScalarTable& mask)
{
    return { frame_format, user, copy_of(sources), copy_of(mask) };
}

Samples encode_header(const HeaderEncoder& encoder, const TransportFormat& format, int64_t frame, int continued_bytes,
                      bool retransmit, std::optional<int> age)
{
    Samples cells(encoder.mask.size());
    const Header header{ format, frame, continued_bytes, retransmit, age ? std::max(*age, 0) : -1 };
    encoder.encode(header, scalars(cells.mutable_data()));
    return cells;
}

PayloadEncoder make_payload_encoder(int capacity, int cell_count, const ScalarTable& points,
                                    const Table<uint8_t>& scrambler, int starts, std::optional<ldpc::Code> ldpc,
                                    const Table<int32_t>& sources, const ScalarTable& pilots,
                                    const Table<int32_t>& places)
{
    const int bits = __builtin_ctz(points.size());
    return { capacity,        cell_count,         bits,
             copy_of(points), copy_of(scrambler), starts,
             std::move(ldpc), copy_of(sources),   copy_of(pilots),
             copy_of(places) };
}

Samples encode_payload(const PayloadEncoder& encoder, std::string_view payload, int64_t frame)
{
    require(payload.size() == size_t(encoder.capacity), "the payload must fill the frame");
    Samples cells(encoder.data_cells());
    encoder.encode(bytes_of(payload), frame, scalars(cells.mutable_data()));
    return cells;
}

} // namespace

ISAC_BIND(module)
{
    py::class_<ldpc::Code>(module, "LdpcTables", py::module_local())
        .def(py::init(&make_code))
        .def("encode", encode_frames);
    py::class_<TransportFormat>(module, "TransportFormat", py::module_local())
        .def(py::init<int, int, int, bool, bool>());
    py::class_<HeaderEncoder, std::shared_ptr<HeaderEncoder>>(module, "HeaderEncoder", py::module_local())
        .def(py::init(&make_header_encoder))
        .def("encode", encode_header);
    py::class_<PayloadEncoder, std::shared_ptr<PayloadEncoder>>(module, "PayloadEncoder", py::module_local())
        .def(py::init(&make_payload_encoder), "capacity"_a, "cell_count"_a, "points"_a, "scrambler"_a, "starts"_a,
             "ldpc"_a, "sources"_a, "pilots"_a, "places"_a)
        .def("encode", encode_payload);
}
