// What a transmitter does with every report, which each user sends for every frame.
#include "mac/formats.h"
#include "pmt.h"
#include "wire/vectors.h"

#include <cmath>

using namespace isac;

namespace {

constexpr int64_t max_counter = INT64_MAX - 1023; // as in wire/fields.py
constexpr int max_link_bytes = 256;
constexpr size_t max_metadata_bytes = 1024;

bool is_counter(py::handle value, int64_t low, int64_t high)
{
    int overflow = 0;
    const int64_t number = PyLong_CheckExact(value.ptr()) ? PyLong_AsLongLongAndOverflow(value.ptr(), &overflow) : -1;
    return number >= low && number <= high; // one that overflows comes as -1
}

bool is_usual(std::string_view key, py::handle value, int users)
{
    if (key == "format_version")
        return is_counter(value, 1, 1);
    if (key == "user")
        return is_counter(value, 0, users - 1);
    if (key == "sequence" || key == "session")
        return is_counter(value, 0, max_counter);
    if (key == "frame" || key == "precoder_age")
        return is_counter(value, 0, mac::frame_numbers - 1);
    if (key == "noise_variance")
        return PyFloat_Check(value.ptr()) && value.cast<double>() > 0 && value.cast<double>() < 1e300;
    return key == "link" && py::isinstance<Array<uint8_t>>(value) && py::len(value) <= max_link_bytes;
}

// A short cut for wire/messages.py: an `Estimate`'s fields, if it is sound and just as `user_receiver` writes it.
// Any other gives None, and the general reader then takes it or names its fault.
py::object usual_estimate(std::string_view frame, int users, py::ssize_t subcarriers, py::ssize_t antennas, int active)
{
    if (frame.size() > max_metadata_bytes + subcarriers * antennas * sizeof(Scalar))
        return py::none();
    py::tuple pdu;
    try {
        pdu = read_pdu(frame);
    } catch (const py::error_already_set&) {
        return py::none();
    }
    const py::dict fields = pdu[0];
    for (const auto [key, value] : fields)
        if (!is_usual(key.cast<std::string_view>(), value, users))
            return py::none();
    if (!fields.contains("user") || !fields.contains("format_version") || !py::isinstance<Array<float>>(pdu[1]))
        return py::none();
    const auto data = pdu[1].cast<Array<float>>();
    const auto* values = reinterpret_cast<const std::complex<float>*>(data.data());
    if (data.size() != 2 * subcarriers * antennas || !is_finite(data.data(), data.size()) ||
        values[active * antennas] == 0.f)
        return py::none();
    PyDict_DelItemString(fields.ptr(), "format_version");
    fields["channel"] = Samples({ subcarriers, antennas }, values, data);
    if (fields.contains("link")) {
        const auto link = fields["link"].cast<Array<uint8_t>>();
        fields["link"] = py::bytes(reinterpret_cast<const char*>(link.data()), link.size());
    }
    return fields;
}

// Both are (subcarriers, antennas). The energy of `rows`, and how much of it lies along `guess` on each subcarrier.
std::pair<double, double> energy_along(const Array<std::complex<double>>& guess,
                                       const Array<std::complex<double>>& rows)
{
    require(rows.ndim() == 2 && guess.ndim() == 2 && std::equal(rows.shape(), rows.shape() + 2, guess.shape()),
            "the channels must have one shape");
    const std::complex<double>*old = guess.data(), *now = rows.data();
    double energy = 0, along = 0;
    for (py::ssize_t subcarrier = 0; subcarrier < rows.shape(0); subcarrier++) {
        double length = 0;
        std::complex<double> product;
        for (py::ssize_t left = rows.shape(1); left--; old++, now++) {
            energy += std::norm(*now), length += std::norm(*old);
            product += std::conj(*old) * *now;
        }
        along += length ? std::norm(product) / length : 0;
    }
    return { energy, along };
}

} // namespace

ISAC_BIND(module)
{
    module.def("usual_estimate", usual_estimate);
    module.def("energy_along", energy_along);
}
