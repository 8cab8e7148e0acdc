// The user's receiver, and the finder of frames alone. receive/ makes the tables, which are trusted.
#include "receiver/receiver.h"
#include "tables.h"

using namespace isac;
using namespace isac::rx;
using namespace py::literals;

namespace {

constexpr const char* modulations[] = { "bpsk", "qpsk", "16qam", "64qam", "256qam" };
constexpr const char* codes[] = { "none", "convolutional", "ldpc-1/2", "ldpc-2/3", "ldpc-3/4", "ldpc-5/6" };

std::shared_ptr<ReceiverTables> make_tables(const py::kwargs& given)
{
    const auto number = [&](const char* name) { return given[name].cast<int>(); };
    const auto indices = [&](const char* name) { return copy_of(given[name].cast<Table<int32_t>>()); };
    const auto reals = [&](const char* name) { return copy_of(given[name].cast<Table<float>>()); };
    const auto cells = [&](const char* name) { return copy_of(given[name].cast<ScalarTable>()); };
    auto t = std::make_shared<ReceiverTables>();
#define TAKE(kind, name) t->name = kind(#name)
    TAKE(number, frame_format), TAKE(number, user), TAKE(number, antennas), TAKE(number, subcarriers);
    TAKE(number, active), TAKE(number, fft_size), TAKE(number, prefix), TAKE(number, frame_symbols);
    TAKE(number, cover_length), TAKE(number, window_lead), TAKE(number, neighbour_gap);
    TAKE(indices, active_subcarriers), TAKE(indices, active_bins), TAKE(indices, rising), TAKE(indices, lower);
    TAKE(indices, upper), TAKE(indices, pair_rows), TAKE(indices, header_rows), TAKE(indices, data_rows);
    TAKE(reals, frequencies), TAKE(reals, roughness), TAKE(reals, aliases), TAKE(reals, slopes);
    TAKE(cells, to_frame_time), TAKE(cells, preamble), TAKE(cells, beams), TAKE(cells, uncover), TAKE(cells, chirp);
    TAKE(cells, unturn), TAKE(cells, to_other_format), TAKE(cells, pilots), TAKE(cells, extra_pilots);
    TAKE(cells, slope_ramps);
#undef TAKE
    t->spacing_hz = given["spacing_hz"].cast<double>();
    t->extra_pair_rows = given["extra_pair_rows"].cast<std::vector<std::vector<int32_t>>>();
    return t;
}

// An array of that many columns, which takes the values over. None if there are none.
py::object as_array(Scalars&& values, py::ssize_t columns)
{
    if (values.empty())
        return py::none();
    const auto kept = new Scalars(std::move(values));
    const py::capsule owner(kept, [](void* each) { delete static_cast<Scalars*>(each); });
    const auto data = reinterpret_cast<std::complex<float>*>(kept->data());
    return Samples({ py::ssize_t(kept->size()) / columns, columns }, data, owner);
}

double decibels(double ratio) { return 10 * std::log10(std::max(1e-30, ratio)); }

// The keys are in docs/blocks.md.
py::dict quality_of(const UserReport& report, const ReceiverTables& tables)
{
    py::dict quality("user"_a = tables.user, "frame"_a = report.period, "found"_a = bool(report.found),
                     "has_data"_a = bool(report.data));
    if (const auto& found = report.found) {
        quality["start"] = found->start, quality["carrier_offset_hz"] = found->offset_hz;
        quality["snr_db"] = decibels(found->snr), quality["tones"] = found->tones;
    }
    if (const auto& data = report.data) {
        const TransportFormat& format = data->header.format;
        size_t bytes = 0;
        for (const std::string& packet : data->packets)
            bytes += packet.size();
        quality["modulation"] = modulations[format.modulation];
        quality["fec"] = format.code > 0, quality["code"] = codes[format.code];
        quality["rate_bps"] = 8 * data->capacity * tables.symbol_rate_hz() / tables.frame_symbols;
        quality["sinr_db"] = decibels(data->sinr), quality["pilot_density"] = format.pilot_density;
        quality["evm_db"] = decibels(data->error_power), quality["packets"] = data->packets.size();
        quality["bytes"] = bytes, quality["packets_failed"] = data->packets_failed;
        if (data->header.precoder_age >= 0)
            quality["precoder_age_frames"] = data->header.precoder_age;
    }
    return quality;
}

// The fields of receive/receiver.py's `Report`, in order.
py::tuple fields_of(UserReport& report, const ReceiverTables& tables)
{
    const py::dict quality = quality_of(report, tables);
    UserReport::Found found = std::move(report.found).value_or(UserReport::Found{});
    UserReport::Data data = std::move(report.data).value_or(UserReport::Data{});
    py::list packets;
    for (const std::string& packet : data.packets)
        packets.append(py::bytes(packet));
    const auto age = found.precoder_age < 0 ? std::nullopt : std::optional(found.precoder_age);
    return py::make_tuple(quality, as_array(std::move(found.channel), tables.antennas), found.noise_variance,
                          as_array(std::move(data.symbols), tables.active), packets, report.newer_format,
                          report.other_format, found.frame_number, age, py::bytes(found.block_ack));
}

std::unique_ptr<UserReceiver> make_receiver(std::shared_ptr<ReceiverTables> tables,
                                            std::shared_ptr<HeaderEncoder> headers, py::function reader_for,
                                            std::shared_ptr<Recipient> recipient, bool affine)
{
    const auto source = [reader_for](const TransportFormat& format) -> std::shared_ptr<FormatReader> {
        const py::gil_scoped_acquire locked;
        const py::object made =
            reader_for(format.modulation, format.code, format.pilot_density, format.interleaved, format.segmented);
        return made.is_none() ? nullptr : made.cast<std::shared_ptr<FormatReader>>();
    };
    return std::make_unique<UserReceiver>(tables, headers, source, recipient, affine);
}

py::list receive(UserReceiver& receiver, const Samples& samples)
{
    std::vector<UserReport> reports;
    {
        const Unlocked unlocked;
        reports = receiver.push(scalars(samples.data()), samples.size());
    }
    py::list all;
    for (UserReport& report : reports)
        all.append(fields_of(report, *receiver.tables));
    return all;
}

std::shared_ptr<FormatReader> make_format_reader(std::shared_ptr<PayloadEncoder> encoder, const Table<int32_t>& order,
                                                 const Table<int32_t>& segments, float half_step, float top,
                                                 const Table<float>& decisions)
{
    const DecisionRule rule{ half_step, top, encoder->bits > 1 ? top : 0, copy_of(decisions) };
    return std::make_shared<FormatReader>(
        FormatReader{ { encoder, half_step, copy_of(order), copy_of(segments) }, rule });
}

struct SoundingFinder {
    explicit SoundingFinder(std::shared_ptr<ReceiverTables> tables) : tables(tables), finder(*tables) { }

    // The start, channel and noise variance of each frame whose sounding is sound.
    py::list push(const Samples& samples)
    {
        std::vector<std::pair<int64_t, Sounding>> found;
        const auto keep = [&](const FoundFrame& frame) {
            if (!frame.disturbed)
                found.emplace_back(frame.start, frame.sounding);
        };
        {
            const Unlocked unlocked;
            finder.push(scalars(samples.data()), samples.size(), { keep });
        }
        py::list all;
        for (auto& [start, each] : found)
            all.append(py::make_tuple(start, as_array(std::move(each.channel), tables->active), each.noise_variance));
        return all;
    }

    const std::shared_ptr<ReceiverTables> tables;
    FrameFinder finder;
};

} // namespace

ISAC_BIND(module)
{
    py::class_<ReceiverTables, std::shared_ptr<ReceiverTables>>(module, "ReceiverTables", py::module_local())
        .def(py::init(&make_tables));
    py::class_<FormatReader, std::shared_ptr<FormatReader>>(module, "FormatReader", py::module_local())
        .def(py::init(&make_format_reader));
    py::class_<UserReceiver>(module, "UserReceiver", py::module_local())
        .def(py::init(&make_receiver))
        .def("push", receive)
        .def_property_readonly("missing", &UserReceiver::missing);
    py::class_<SoundingFinder>(module, "SoundingFinder", py::module_local())
        .def(py::init<std::shared_ptr<ReceiverTables>>())
        .def("push", &SoundingFinder::push);
}
