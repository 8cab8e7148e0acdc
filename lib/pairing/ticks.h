// Times and places in samples. A double alone would round a radio's clock by whole samples, if that tells the date.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace isac::pairing {

inline int64_t floor_mod(int64_t value, int64_t period) { return (value % period + period) % period; }
inline int64_t floor_div(int64_t value, int64_t period) { return (value - floor_mod(value, period)) / period; }

struct Ticks {
    int64_t whole = 0;
    double part = 0; // from 0, and under 1

    // Of any finite number. The limit leaves room for sums.
    static Ticks of(double samples)
    {
        const double limited = std::clamp(samples, -0x1p60, 0x1p60), whole = std::floor(limited);
        return Ticks{ int64_t(whole) } + Ticks{ 0, limited - whole };
    }

    // Of a time tag.
    static Ticks at(double seconds, double fraction, double rate_hz)
    {
        const auto product = [=](double time) {
            const double rounded = time * rate_hz;
            return of(rounded) + of(std::abs(rounded) < 0x1p60 ? std::fma(time, rate_hz, -rounded) : 0);
        };
        return (product(seconds) + product(fraction)).snapped();
    }

    // A time in seconds cannot name a sample exactly, so one that is very near is meant.
    Ticks snapped() const
    {
        const double nearest = std::round(part);
        return std::abs(part - nearest) < 1e-6 ? Ticks{ whole + int64_t(nearest) } : *this;
    }

    double value() const { return whole + part; }

    Ticks operator+(Ticks other) const
    {
        const bool carries = part + other.part >= 1;
        return { whole + other.whole + carries, part + other.part - carries };
    }
    Ticks operator+(int64_t samples) const { return { whole + samples, part }; }
    Ticks operator-(Ticks other) const { return of(part - other.part) + (whole - other.whole); }
    bool operator<(Ticks other) const { return whole != other.whole ? whole < other.whole : part < other.part; }
};

} // namespace isac::pairing
