// The SoapySDR driver `isac_air`. It decides nothing: every call goes to `isacprecoder air`.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <iomanip>
#include <locale>
#include <sstream>
#include <stdexcept>

#include "stream.h"

namespace isac {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using Name = const std::string&;

constexpr const char* protocol = "2";
constexpr size_t packet_samples = 16384;

// Numbers are written and read in the C locale: a Qt flowgraph may have set one with a decimal comma.
template <typename Value>
std::string text(const Value& value)
{
    std::ostringstream out;
    out.imbue(std::locale::classic());
    out << std::setprecision(17) << value;
    return out.str();
}

double number(Name word)
{
    std::istringstream in(word);
    in.imbue(std::locale::classic());
    double value = 0;
    in >> value;
    return value;
}

std::string argument(const Kwargs& args, Name key, Name otherwise = "")
{
    return args.count(key) ? args.at(key) : otherwise;
}

Words with(const Kwargs& args, Words request)
{
    for (const auto& [key, value] : args)
        request.push_back(key + "=" + value);
    return request;
}

Stream& opened(SoapySDR::Stream* stream) { return *reinterpret_cast<Stream*>(stream); }

class Device : public SoapySDR::Device {
public:
    explicit Device(const Kwargs& args) : link_(argument(args, "air", default_socket()))
    {
        hardware_ = link_.ask(with(args, { "open", protocol })).at(0);
        for (const char* key : { "clock_source", "time_source" })
            if (args.count(key))
                ask("set", key, args.at(key));
    }

    std::string getDriverKey() const override { return "isac_air"; }
    std::string getHardwareKey() const override { return hardware_; }
    Kwargs getHardwareInfo() const override { return { { "serial", "virtual" }, { "name", "" } }; } // for UHD
    size_t getNumChannels(int) const override { return value("get", "channels"); }
    bool getFullDuplex(int, size_t) const override { return value("get", "full_duplex"); }

    Words listAntennas(int way, size_t) const override { return ask("options", "antenna", way); }
    void setAntenna(int way, size_t channel, Name name) override { ask("set", "antenna", name, way, channel); }
    std::string getAntenna(int way, size_t channel) const override { return ask("get", "antenna", way, channel).at(0); }

    Words listGains(int, size_t) const override { return ask("options", "gains"); }
    Range getGainRange(int way, size_t, Name stage) const override { return ranges(stage, way).at(0); }
    void setGain(int way, size_t channel, Name stage, double db) override { ask("set", stage, db, way, channel); }
    double getGain(int way, size_t channel, Name stage) const override { return value("get", stage, way, channel); }
    Range getGainRange(int way, size_t channel) const override { return getGainRange(way, channel, "gain"); }
    void setGain(int way, size_t channel, double db) override { setGain(way, channel, "gain", db); }
    double getGain(int way, size_t channel) const override { return getGain(way, channel, "gain"); }

    // "RF" is the oscillator, and "BB" the digital mixer after it.
    Words listFrequencies(int, size_t) const override { return { "RF", "BB" }; }
    RangeList getFrequencyRange(int way, size_t, Name part) const override { return ranges(part, way); }
    void setFrequency(int way, size_t channel, Name part, double hz, const Kwargs&) override
    {
        ask("set", part, hz, way, channel);
    }
    double getFrequency(int way, size_t channel, Name part) const override { return value("get", part, way, channel); }

    RangeList getSampleRateRange(int way, size_t) const override { return ranges("rate", way); }
    void setSampleRate(int way, size_t channel, double hz) override { ask("set", "rate", hz, way, channel); }
    double getSampleRate(int way, size_t channel) const override { return value("get", "rate", way, channel); }

    RangeList getBandwidthRange(int way, size_t) const override { return ranges("bandwidth", way); }
    void setBandwidth(int way, size_t channel, double hz) override { ask("set", "bandwidth", hz, way, channel); }
    double getBandwidth(int way, size_t channel) const override { return value("get", "bandwidth", way, channel); }

    void setMasterClockRate(double hz) override { ask("set", "master_clock", hz); }
    double getMasterClockRate() const override { return value("get", "master_clock"); }
    RangeList getMasterClockRates() const override { return ranges("master_clock", 0); }
    Words listClockSources() const override { return ask("options", "clock_source"); }
    void setClockSource(Name source) override { ask("set", "clock_source", source); }
    std::string getClockSource() const override { return ask("get", "clock_source").at(0); }
    Words listTimeSources() const override { return ask("options", "time_source"); }
    void setTimeSource(Name source) override { ask("set", "time_source", source); }
    std::string getTimeSource() const override { return ask("get", "time_source").at(0); }

    bool hasHardwareTime(Name) const override { return value("get", "has_time"); }
    long long getHardwareTime(Name what) const override { return std::stoll(ask("get", "time" + what).at(0)); }
    void setHardwareTime(long long ns, Name what) override { ask("set", "time" + what, ns); }
    void setCommandTime(long long ns, Name) override { setHardwareTime(ns, "CMD"); }

    Words getStreamFormats(int, size_t) const override { return { SOAPY_SDR_CF32 }; }
    std::string getNativeStreamFormat(int, size_t, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return packet_samples; }

    SoapySDR::ArgInfoList getStreamArgsInfo(int, size_t) const override
    {
        SoapySDR::ArgInfoList list;
        for (Name key : ask("options", "stream_arguments"))
            list.emplace_back().key = key;
        return list;
    }

    SoapySDR::Stream* setupStream(int way, Name format, const std::vector<size_t>& channels,
                                  const Kwargs& args) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("isac_air: streams are complex float32, not " + format);
        std::string listed = text(channels.empty() ? 0 : channels[0]);
        for (size_t i = 1; i < channels.size(); i++)
            listed += " " + text(channels[i]);
        std::vector<File> files;
        const size_t ring_samples = number(link_.ask(with(args, { "stream", text(way), listed }), &files).at(0));
        const size_t count = std::max<size_t>(channels.size(), 1);
        return reinterpret_cast<SoapySDR::Stream*>(new Stream(way, count, ring_samples, std::move(files)));
    }

    void closeStream(SoapySDR::Stream* stream) override
    {
        tell("close", opened(stream).direction);
        delete &opened(stream);
    }

    int activateStream(SoapySDR::Stream* stream, int flags, long long ns, size_t count) override
    {
        if (opened(stream).direction == SOAPY_SDR_RX)
            ask("start", flags, ns, count);
        return 0;
    }

    int deactivateStream(SoapySDR::Stream* stream, int, long long) override
    {
        // UHD's bridge passes on an empty packet that ends a burst as this call alone.
        if (int flags = SOAPY_SDR_END_BURST; opened(stream).direction == SOAPY_SDR_TX)
            opened(stream).write(nullptr, 0, flags, 0, 100000);
        else
            tell("stop");
        return 0;
    }

    int readStream(SoapySDR::Stream* stream, void* const* buffers, size_t count, int& flags, long long& ns,
                   long timeout_us) override
    {
        return opened(stream).read(buffers, count, flags, ns, timeout_us);
    }

    int writeStream(SoapySDR::Stream* stream, const void* const* buffers, size_t count, int& flags, long long ns,
                    long timeout_us) override
    {
        return opened(stream).write(buffers, count, flags, ns, timeout_us);
    }

    int readStreamStatus(SoapySDR::Stream* stream, size_t& mask, int& flags, long long& ns, long timeout_us) override
    {
        mask = 1;
        return opened(stream).status(flags, ns, timeout_us);
    }

private:
    template <typename... Parts>
    Words ask(const Parts&... parts) const
    {
        return link_.ask({ text(parts)... });
    }

    template <typename... Parts>
    double value(const Parts&... parts) const
    {
        return number(ask(parts...).at(0));
    }

    // For calls that destructors make, where an exception would end the program.
    template <typename... Parts>
    void tell(const Parts&... parts) const
    {
        try {
            ask(parts...);
        } catch (const std::runtime_error&) {
        }
    }

    RangeList ranges(Name key, int way) const
    {
        const Words limits = ask("options", key, way);
        RangeList list;
        for (size_t i = 0; i + 1 < limits.size(); i += 2)
            list.emplace_back(number(limits[i]), number(limits[i + 1]));
        return list;
    }

    mutable Link link_;
    std::string hardware_;
};

// Only when asked for by name, so that it never stands in for real hardware. Blocks whose results
// here are equal share one device. Whether air runs is left to `make`, whose error reaches the user.
SoapySDR::KwargsList find(const Kwargs& args)
{
    if (argument(args, "driver") != "isac_air")
        return {};
    const std::string radio = argument(args, "radio", "base");
    Kwargs found{ { "radio", radio },
                  { "air", argument(args, "air", default_socket()) },
                  { "label", "virtual " + radio } };
    if (args.count("profile"))
        found["profile"] = args.at("profile");
    return { found };
}

SoapySDR::Device* make(const Kwargs& args) { return new Device(args); }

const SoapySDR::Registry registry("isac_air", find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace isac
