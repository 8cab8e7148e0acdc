#include "stream.h"

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Logger.hpp>
#include <poll.h>
#include <sys/mman.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cmath>
#include <cstring>
#include <stdexcept>
#include <thread>

namespace isac {
namespace {

enum { ring_file, notes_file, events_file, file_count };
constexpr int32_t rate_note = -100;

bool ready(int socket, short event, long timeout_us)
{
    pollfd wanted{ socket, event, 0 };
    return poll(&wanted, 1, int(std::clamp((timeout_us + 999) / 1000, 0L, 3600000L))) > 0;
}

} // namespace

Stream::Stream(int direction, size_t channels, size_t ring_samples, std::vector<File> files)
    : direction(direction), channels_(channels), ring_samples_(ring_samples), files_(std::move(files))
{
    void* memory = MAP_FAILED;
    if (files_.size() == file_count)
        memory = mmap(nullptr, channels * ring_samples * sizeof(Sample), PROT_READ | PROT_WRITE, MAP_SHARED,
                      files_[ring_file], 0);
    if (memory == MAP_FAILED)
        throw std::runtime_error("isac_air: cannot share memory with `isacprecoder air`");
    ring_ = static_cast<Sample*>(memory);
}

Stream::~Stream() { munmap(ring_, channels_ * ring_samples_ * sizeof(Sample)); }

int Stream::read(void* const* buffers, size_t wanted, int& flags, long long& time_ns, long timeout_us)
{
    flags = 0;
    while (used_ == packet_.count) {
        const int answered = freed_ ? give({ 0, freed_, 0 }, 0) : 0;
        if (answered == 0)
            freed_ = 0;
        else if (answered != SOAPY_SDR_TIMEOUT)
            return answered;
        Note note;
        if (const int error = take(files_[notes_file], note, timeout_us))
            return error;
        if (note.code == rate_note)
            sample_ns_ = 1e15 / note.time_ns;
        else if (note.code < 0)
            return note.code;
        else
            packet_ = note, used_ = 0;
    }
    const size_t count = std::min({ wanted, packet_.count - used_, ring_samples_ - position_ });
    for (size_t channel = 0; channel < channels_; channel++)
        std::memcpy(buffers[channel], ring(channel), count * sizeof(Sample));
    time_ns = packet_.time_ns + std::llround(used_ * sample_ns_);
    position_ = (position_ + count) % ring_samples_;
    used_ += count;
    freed_ += count;
    flags = packet_.code;
    if (used_ < packet_.count)
        flags &= ~SOAPY_SDR_END_BURST;
    return int(count);
}

int Stream::write(const void* const* buffers, size_t offered, int& flags, long long time_ns, long timeout_us)
{
    while (room_ < offered) {
        Note note;
        const int error = take(files_[notes_file], note, room_ ? 0 : timeout_us);
        if (error && room_)
            break;
        if (error)
            return error;
        room_ += note.count;
    }
    const size_t count = std::min({ offered, room_, ring_samples_ - position_ });
    if (count < offered)
        flags &= ~SOAPY_SDR_END_BURST;
    for (size_t channel = 0; count && channel < channels_; channel++)
        std::memcpy(ring(channel), buffers[channel], count * sizeof(Sample));
    if (const int error = give({ flags, uint32_t(count), time_ns }, timeout_us))
        return error;
    position_ = (position_ + count) % ring_samples_;
    room_ -= count;
    return int(count);
}

int Stream::status(int& flags, long long& time_ns, long timeout_us)
{
    Note note;
    if (const int error = take(files_[events_file], note, timeout_us))
        return error;
    flags = SOAPY_SDR_HAS_TIME | std::max(note.code, 0);
    time_ns = note.time_ns;
    return std::min(note.code, 0);
}

int Stream::take(int socket, Note& note, long timeout_us)
{
    if (!ready(socket, POLLIN, timeout_us))
        return SOAPY_SDR_TIMEOUT;
    return recv(socket, &note, sizeof note, MSG_WAITALL) == sizeof note ? 0 : lost(timeout_us);
}

int Stream::give(const Note& note, long timeout_us)
{
    while (send(files_[notes_file], &note, sizeof note, MSG_NOSIGNAL | MSG_DONTWAIT) != sizeof note) {
        if (errno != EAGAIN)
            return lost(timeout_us);
        if (!ready(files_[notes_file], POLLOUT, timeout_us))
            return SOAPY_SDR_TIMEOUT;
    }
    return 0;
}

// Logs the loss, gives a receiver one error, and from then on times out. More would do harm: to stop,
// the USRP source reads until a timeout, and UHD's bridge throws on any other error from a write.
int Stream::lost(long timeout_us)
{
    if (!told_.exchange(true)) {
        SoapySDR::log(SOAPY_SDR_ERROR, "isac_air: `isacprecoder air` has stopped");
        if (direction == SOAPY_SDR_RX)
            return SOAPY_SDR_STREAM_ERROR;
    }
    // The stock blocks try again at once, and would spin.
    std::this_thread::sleep_for(std::chrono::microseconds(std::min(timeout_us, 100000L)));
    return SOAPY_SDR_TIMEOUT;
}

} // namespace isac
