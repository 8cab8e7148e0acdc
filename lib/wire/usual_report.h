// A short cut for wire/messages.py, since each user sends a report for every frame.
#pragma once

#include <complex>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace isac {

struct ReportShape {
    int users, subcarriers, antennas;
    int an_active_subcarrier;
};

// The fields of an `Estimate`.
struct UsualReport {
    std::optional<int64_t> user, sequence, session, frame, precoder_age;
    double noise_variance = 0;
    std::string_view link;                    // within the message
    std::vector<std::complex<float>> channel; // (subcarriers, antennas)
};

// None unless it is sound, and just as `user_receiver` writes it. The general reader then takes it or names its fault.
std::optional<UsualReport> read_usual_report(std::string_view message, const ReportShape& shape);

} // namespace isac
