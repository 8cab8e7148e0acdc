// What a transmitter does with every report, which each user sends for every frame.
#include "mac/rate_control.h"
#include "tables.h"
#include "transmit/thinning.h"
#include "wire/usual_report.h"

using namespace isac;
using namespace isac::transmit;
using namespace py::literals;

namespace {

using Counter = std::optional<int64_t>;

// As `Estimate` names them.
py::dict fields_of(const UsualReport& report, const ReportShape& shape)
{
    return py::dict("channel"_a = Samples({ shape.subcarriers, shape.antennas }, report.channel.data()),
                    "user"_a = report.user, "noise_variance"_a = report.noise_variance, "sequence"_a = report.sequence,
                    "session"_a = report.session, "frame"_a = report.frame, "precoder_age"_a = report.precoder_age,
                    "link"_a = py::bytes(report.link.data(), report.link.size()));
}

py::object usual_estimate(std::string_view message, int users, int subcarriers, int antennas, int active)
{
    const ReportShape shape{ users, subcarriers, antennas, active };
    const std::optional<UsualReport> report = read_usual_report(message, shape);
    return report ? py::object(fields_of(*report, shape)) : py::none();
}

// The age that is added, or None if it does not pass.
std::optional<double> offer(Thinning& thinning, int user, int64_t sequence, Counter session, Counter age,
                            double noise_variance, const ScalarTable& channel, const Table<double>& trims)
{
    require(channel.ndim() == 2 && channel.shape(1) == thinning.settings.antennas, "the channel is for another array");
    const Sounded report{
        sequence, session, age, noise_variance, { channel.data(), channel.data() + channel.size() }, copy_of(trims)
    };
    const std::optional<Passage> passage = thinning.offer(user, report);
    return passage ? std::optional(passage->added_age) : std::nullopt;
}

// Takes a usual report whole: its block ACK to the rate control, and its channel to the thinning.
struct ReportDesk {
    ReportShape shape;
    std::vector<std::shared_ptr<mac::RateControl>> rates;
    std::shared_ptr<Thinning> thinning;

    // The user, and the fields for the designer or None. It leaves any other report alone, and gives None.
    py::object take(std::string_view message, const Table<double>& trims) const
    {
        std::optional<UsualReport> report = read_usual_report(message, shape);
        if (!report || !report->sequence || report->link.empty())
            return py::none();
        const int user = *report->user;
        try {
            rates[user]->take_feedback(report->link);
        } catch (const std::invalid_argument&) {
            return py::none();
        }
        const std::optional<Passage> passage =
            thinning->offer(user, { *report->sequence, report->session, report->precoder_age, report->noise_variance,
                                    report->channel, copy_of(trims) });
        if (!passage)
            return py::make_tuple(user, py::none());
        if (passage->least_age) // the designer sees none of the rest, so it cannot tell how long its precoders serve
            report->precoder_age =
                std::min<int64_t>(*passage->least_age + int(passage->added_age), mac::frame_numbers - 1);
        report->link = "";
        return py::make_tuple(user, fields_of(*report, shape));
    }
};

} // namespace

ISAC_BIND(module)
{
    module.def("usual_estimate", usual_estimate);
    py::class_<Thinning, std::shared_ptr<Thinning>>(module, "Thinning", py::module_local())
        .def(py::init([](int antennas, int active, int most_stride, double hidden_share, double error_share) {
            return Thinning({ antennas, active, most_stride, hidden_share, error_share });
        }))
        .def("offer", offer);
    py::class_<ReportDesk>(module, "ReportDesk", py::module_local())
        .def(py::init(
            [](decltype(ReportDesk::rates) rates, std::shared_ptr<Thinning> thinning, int subcarriers, int active) {
                return ReportDesk{ { int(rates.size()), subcarriers, thinning->settings.antennas, active },
                                   rates,
                                   thinning };
            }))
        .def("take", &ReportDesk::take);
}
