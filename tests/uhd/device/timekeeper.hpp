// A device's clock. The host's monotonic clock, which all processes share, stands for true time,
// and the lab's PPS falls on its whole seconds.
#pragma once

#include "options.hpp"
#include "random.hpp"

#include <uhd/types/time_spec.hpp>

#include <chrono>
#include <mutex>
#include <optional>
#include <thread>

namespace testdev {

using Nanos = long long;
constexpr Nanos SECOND = 1'000'000'000;

inline Nanos nanos(double seconds) { return std::llround(seconds * SECOND); }
inline Nanos nanos(const uhd::time_spec_t& time) { return time.to_ticks(SECOND); }
inline uhd::time_spec_t spec(Nanos time) { return uhd::time_spec_t::from_ticks(time, SECOND); }

inline Nanos true_now()
{
    return std::chrono::nanoseconds(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline void sleep_until(Nanos true_time)
{
    std::this_thread::sleep_for(std::chrono::nanoseconds(true_time - true_now()));
}

inline void sleep_for(double seconds) { sleep_until(true_now() + nanos(seconds)); }

// Wait for `moment`, but not beyond `deadline`. Return whether it has come.
inline bool await(Nanos moment, Nanos deadline)
{
    sleep_until(std::min(moment, deadline));
    return true_now() >= moment;
}

class Timekeeper {
public:
    Timekeeper(const Options& options, const std::string& seed) : options(options)
    {
        const double drawn = std::round(1e9 * Shares(seed, "clock")()) / 1e6;
        const double start = std::isnan(options.start_time) ? drawn : options.start_time;
        offset = nanos(start) - opened;
    }

    Nanos now()
    {
        return locked([&] { return polled + offset; });
    }
    Nanos last_pps()
    {
        return locked([&] { return latched; });
    }
    Nanos true_time(Nanos device_time)
    {
        return locked([&] { return device_time - offset; });
    }
    void set_now(Nanos time)
    {
        locked([&] { return offset = time - polled; });
    }
    void arm(Nanos time)
    {
        locked([&] { return armed = time + nanos(options.pps_slip); });
    }
    void select(const std::string& name)
    {
        locked([&] { return source = name; });
    }

private:
    const Options& options;
    std::mutex mutex;
    const Nanos opened = true_now() / 1000 * 1000;
    std::string source = "none";
    Nanos offset;          // device time less true time
    Nanos polled = opened; // the true time up to which edges have been handled
    Nanos latched = 0;
    std::optional<Nanos> armed;

    template <class Action> auto locked(Action action) -> decltype(action())
    {
        std::lock_guard lock(mutex);
        catch_up();
        return action();
    }

    void catch_up()
    {
        const Nanos now = true_now();
        const bool internal = source == "internal";
        const Nanos phase = internal ? opened % SECOND : 0;
        const auto edge_before = [&](Nanos t) { return t - (t - phase) % SECOND; };
        const Nanos first = edge_before(polled) + SECOND, last = edge_before(now);
        polled = now;
        if (source == "none" || (options.no_pps && !internal) || first > now)
            return;
        const Nanos old_offset = offset;
        if (armed)
            offset = *armed - first;
        armed.reset();
        // At the edge that sets its time, an N200 latches the old time.
        latched = last + (options.n210 && last == first ? old_offset : offset);
    }
};

} // namespace testdev
