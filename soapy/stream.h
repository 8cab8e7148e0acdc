// Samples pass through a ring in shared memory, and notes about them through a socket.
// virtual/streams.py is the other end, and says what the notes mean.
#pragma once

#include <atomic>
#include <complex>
#include <cstdint>

#include "link.h"

namespace isac {

class Stream {
public:
    // `files` are the ring, the socket for notes and the socket for a transmitter's events.
    Stream(int direction, size_t channels, size_t ring_samples, std::vector<File> files);
    ~Stream();

    // These return what SoapySDR's calls of the like names return.
    int read(void* const* buffers, size_t wanted, int& flags, long long& time_ns, long timeout_us);
    int write(const void* const* buffers, size_t offered, int& flags, long long time_ns, long timeout_us);
    int status(int& flags, long long& time_ns, long timeout_us);

    const int direction;

private:
    using Sample = std::complex<float>;
    struct Note {
        int32_t code; // SoapySDR's flags, or one of its errors
        uint32_t count;
        int64_t time_ns;
    };

    int take(int socket, Note& note, long timeout_us);
    int give(const Note& note, long timeout_us);
    int lost(long timeout_us);
    Sample* ring(size_t channel) const { return ring_ + channel * ring_samples_ + position_; }

    const size_t channels_, ring_samples_;
    std::vector<File> files_;
    Sample* ring_;
    size_t position_ = 0;
    size_t room_ = 0;    // samples that a transmitter may still write
    Note packet_{};      // what a receiver is reading,
    size_t used_ = 0;    // and how far it has got
    uint32_t freed_ = 0; // samples read that air has not been told of
    double sample_ns_ = 0;
    std::atomic<bool> told_{ false };
};

} // namespace isac
