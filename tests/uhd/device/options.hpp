// The test device stands in for the N200, N300 and X300 families. These are its arguments. It
// answers only to type=testdev, and TESTDEV_MEDIUM must name the folder through which the devices
// hear each other (see medium.hpp).
//
// The radio
//   serial=HEX              each serial is a radio of its own, open in one process at a time
//   seed=N                  with the serial and the count of openings, it fixes all that is random
//   model=NAME              N210 unless given, N310, N320 or X310: its habits (see MODELS)
//   daughterboard=NAME      what its front ends are called, such as SBX
//   master_clock_rate=HZ    a sample rate is coerced to a divisor of it
//   tx_delay=N, rx_delay=N  pipeline delays in samples; 20 +- 5, by the serial, unless given
//   start_time=S            the clock on opening; random unless given
//   power_reference=1       it is calibrated
//   tuning_error=HZ         its LOs land this far from the request, and say so
//   open_delay=S, sensor_delay=S   how long opening, and reading ref_locked, take
//   transport_delay=S, transport_jitter=S   each command, packet and event is this long on its way,
//                           and longer by an exponential draw of this mean; assumed 150 and 100 us
//
// Impairments, all off unless given. They follow the simulator's keys of the same names.
//   tx_rx_walk=DEG          the TX phase walks by this much rms in one second
//   transient=S, transient_gain=DB, transient_phase=DEG   at the start of each burst
//   saturation=DBFS         of the transmit amplifier
//   gain_step=DB, gain_step_phase=DEG, gain_step_noise=DB   below this receive gain
//
// Faults. "After" counts from the start of the first burst or window.
//   no_reference=1, no_pps=1, no_gpsdo=1, no_gps_fix=1, no_lo_lock=1
//   reference_lost_after=S, reference_back_after=S, unplugged_after=S
//   hidden_searches=N       the first N searches of a process miss it
//   pps_slip=S              the time set at a PPS edge is this many seconds off
//   dead_antenna=rx|tx|both
//   interferer=HZ           it hears a tone this far from the carrier, as strong as all its noise
//   recv_delay=S            a slow host: the end of each window comes this late
//   rx_fault=overflow       the radio ends the window after one packet
//            dropped        the second packet is lost, which the sequence numbers show
//            gap            the second packet is lost, which only the time stamps show
//            truncated      the last packet is lost
//            late           the command reaches the radio too late
//            mute           the command is ignored
//   tx_fault=underflow      reported in mid-burst; the burst is acknowledged all the same
//            late           the first packet is late; the rest is sent and acknowledged
//            unconfirmed    no acknowledgement comes
//            stalled        send() takes only half of the burst
//   fault_every=N           rx_fault and tx_fault hit each Nth window or burst; 2 unless given
//   fault_share=P           or they hit each one with this probability
#pragma once

#include <uhd/exception.hpp>
#include <uhd/types/device_addr.hpp>

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace testdev {

using Names = std::vector<std::string>;

// What UHD's source shows that a family does, where that matters to a caller.
struct Model {
    std::string name;
    int channels;
    double master_clock;
    // N200: the first stamp lags the command.
    // RFNoC: an error shows only when recv times out, an overflow ends the queued windows too,
    // and set_clock_source raises without lock.
    bool rfnoc;
    bool shared_lo; // tuning one channel gives the other a new phase too
    double sensor_delay;
    long tx_buffer; // samples; send() blocks until all but these have left. The sizes are assumed.
};

inline const std::vector<Model> MODELS = {
    {"N210", 1, 100e6, false, false, 0, 250'000},
    {"N310", 2, 125e6, true, true, 0.003, 4'000},
    {"N320", 2, 245.76e6, true, false, 0.003, 4'000},
    {"X310", 2, 200e6, true, false, 0, 4'000},
};

struct Options {
    explicit Options(const uhd::device_addr_t& given) : args(given) { }

    uhd::device_addr_t args;
    const std::string serial = args["serial"];
    const Model model = model_named(args.get("model", "N210"));
    const std::string daughterboard = args.get("daughterboard", "FE");
    const long seed = long(number("seed", 0));
    const bool n210 = model.name == "N210";
    const double master_clock = number("master_clock_rate", model.master_clock);
    const double tx_delay = number("tx_delay", NAN), rx_delay = number("rx_delay", NAN);
    const double start_time = number("start_time", NAN);
    const bool power_reference = number("power_reference", 0);
    const double tuning_error = number("tuning_error", 0);
    const double open_delay = number("open_delay", 0);
    const double sensor_delay = number("sensor_delay", model.sensor_delay);
    const double transport_delay = number("transport_delay", 150e-6);
    const double transport_jitter = number("transport_jitter", 100e-6);

    const double tx_rx_walk = number("tx_rx_walk", 0) * M_PI / 180;
    const double transient = number("transient", 0);
    const double transient_nepers = number("transient_gain", 0) * M_LN10 / 20;
    const double transient_phase = number("transient_phase", 0) * M_PI / 180;
    const double saturation = std::pow(10, number("saturation", INFINITY) / 10);
    const double gain_step = number("gain_step", 0);
    const double gain_step_phase = number("gain_step_phase", 0) * M_PI / 180;
    const double gain_step_noise = number("gain_step_noise", 0);

    const bool no_reference = number("no_reference", 0), no_pps = number("no_pps", 0);
    const bool no_gpsdo = number("no_gpsdo", 0), no_gps_fix = number("no_gps_fix", 0);
    const bool no_lo_lock = number("no_lo_lock", 0);
    const double reference_lost_after = number("reference_lost_after", INFINITY);
    const double reference_back_after = number("reference_back_after", INFINITY);
    const double unplugged_after = number("unplugged_after", INFINITY);
    const double pps_slip = number("pps_slip", 0);
    const std::string dead_antenna = one_of("dead_antenna", {"rx", "tx", "both"});
    const double interferer = number("interferer", 0);
    const double recv_delay = number("recv_delay", 0);
    const std::string rx_fault =
        one_of("rx_fault", {"overflow", "dropped", "gap", "truncated", "late", "mute"});
    const std::string tx_fault =
        one_of("tx_fault", {"underflow", "late", "unconfirmed", "stalled"});
    const int fault_every = std::max(1, int(number("fault_every", 2)));
    const double fault_share = number("fault_share", 0);

    // Each option has taken its key. A misspelt fault must not pass for a healthy radio.
    void refuse_unknown_keys() const
    {
        const Names others{
            "type", "serial", "model", "daughterboard", "product", "addr", "hidden_searches"};
        for (const auto& key : args.keys())
            if (std::find(others.begin(), others.end(), key) == others.end())
                throw uhd::value_error("testdev: unknown argument " + key);
    }

private:
    double number(const std::string& key, double otherwise)
    {
        return args.has_key(key) ? std::stod(args.pop(key)) : otherwise;
    }

    std::string one_of(const std::string& key, const Names& choices)
    {
        if (!args.has_key(key))
            return "";
        const std::string value = args.pop(key);
        if (std::find(choices.begin(), choices.end(), value) == choices.end())
            throw uhd::value_error("testdev: " + key + " cannot be " + value);
        return value;
    }

    static Model model_named(const std::string& name)
    {
        for (const Model& model : MODELS)
            if (model.name == name)
                return model;
        throw uhd::value_error("testdev: unknown model " + name);
    }
};

} // namespace testdev
