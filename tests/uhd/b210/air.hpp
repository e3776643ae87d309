// The air that the radios of all processes share. An antenna is named SERIAL:CHANNEL.
//
// A sender writes each packet into its own ring as soon as the host submits it, which is before it
// is due. So a receiver never has to wait for the sender's process to catch up.
//
// The file "links" may be replaced at any time. A power of 1 is 0 dBm. Its lines are:
//   link FROM TO RE IM    an amplitude gain from FROM's port TX/RX to TO's port RX2
//   link FROM TO:TX/RX RE IM    likewise to TO's port TX/RX
//   noise ANTENNA DBM     the noise in one sample; * is any antenna, and the last match holds
#pragma once

#include "medium.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <complex>
#include <fstream>
#include <map>
#include <random>

using Sample = std::complex<float>;

inline float amplitude(double level_db) { return float(std::pow(10, level_db / 20)); }

// What a receiver adds, as amplitudes: to the signal its mirror image, and to full scale an offset.
struct Impairments {
    float image, dc_offset;
};

// The amplitude gain from each of a channel's two ports to its receiver.
struct Switches {
    float from_rx2, from_txrx;
};

// Where a run of samples lies in time and frequency, and the amplitude of its full scale.
struct Placement {
    double start, period, carrier_hz, phase, full_scale;
};

struct Ring {
    static constexpr size_t SLOTS = 512, LONGEST = 4096;
    struct Slot {
        Placement at;
        int count;
        uint32_t items[LONGEST];

        double end() const { return at.start + count * at.period; }
    };
    std::atomic<double> last_sent; // when the latest packet ends, for tests to read
    std::atomic<double> writing_since; // from before a packet's time is taken until it is written
    std::atomic<uint64_t> written;
    Slot slots[SLOTS];

    void send(const Placement& at, const uint32_t* items, size_t count)
    {
        Slot& slot = slots[written % SLOTS];
        slot.at = at;
        slot.count = int(std::min(count, LONGEST));
        std::copy_n(items, slot.count, slot.items);
        last_sent = slot.end();
        ++written;
    }

    // Visits the packets that end after `time`, the latest first.
    template <class Visit> void each_after(double time, Visit visit) const
    {
        // A writer that was killed never finishes.
        while (writing_since && wall_time() < writing_since + 0.5)
            usleep(100);
        const uint64_t count = written;
        for (uint64_t back = 1; back <= std::min<uint64_t>(count, SLOTS - 1); ++back) {
            const Slot& slot = slots[(count - back) % SLOTS];
            if (slot.end() < time)
                break;
            visit(slot);
        }
    }

    bool is_sending_at(double time) const
    {
        bool sending = false;
        each_after(time, [&](const Slot& slot) { sending |= slot.at.start <= time; });
        return sending;
    }
};

class Listener {
public:
    Listener(std::string antenna, std::mt19937 random)
        : antenna(std::move(antenna)), state(random())
    {
    }

    // Fills `items` with what the antenna hears, as 16-bit I and Q.
    void hear(const Placement& at, Switches switches, Impairments own, uint32_t* items, int count)
    {
        read_links();
        sum.resize(count);
        for (Sample& sample : sum)
            sample = noise * gaussian();
        for (const Link& link : links) {
            const Sample gain = link.gain * (link.to_txrx ? switches.from_txrx : switches.from_rx2);
            link.from->each_after(at.start - HALF * at.period,
                [&](const Ring::Slot& slot) { add_slot(slot, gain, at); });
        }
        const float scale = float(1 / at.full_scale);
        auto quantise = [](float x) {
            return uint16_t(std::lrint(32767 * std::clamp(x, -1.f, 1.f)));
        };
        for (int n = 0; n < count; ++n) {
            const Sample x = scale * (sum[n] + own.image * std::conj(sum[n])) + own.dc_offset;
            items[n] = uint32_t(quantise(x.real())) << 16 | quantise(x.imag());
        }
    }

private:
    static constexpr int HALF = 8; // of the interpolator's taps

    struct Link {
        const Ring* from;
        bool to_txrx;
        Sample gain;
    };

    // Only a sender of about the same rate and carrier is heard. The delay is constant in a packet.
    void add_slot(const Ring::Slot& slot, Sample gain, const Placement& at)
    {
        const double offset_hz = slot.at.carrier_hz - at.carrier_hz;
        const double position = (at.start - slot.at.start) / slot.at.period;
        if (std::abs(slot.at.period / at.period - 1) > 1e-4 || std::abs(offset_hz) * at.period > 0.5
            || position + sum.size() + HALF < 0)
            return;
        const int whole = int(std::floor(position));
        float taps[2 * HALF];
        for (int k = 0; k < 2 * HALF; ++k) {
            const double x = M_PI * (k - HALF + 1 - (position - whole)), w = x / HALF;
            const double window = 0.42 + 0.5 * std::cos(w) + 0.08 * std::cos(2 * w);
            taps[k] = float(std::abs(x) < 1e-9 ? 1 : window * std::sin(x) / x);
        }
        padded.assign(slot.count + 4 * HALF, 0);
        for (int n = 0; n < slot.count; ++n)
            padded[n + 2 * HALF] = Sample(int16_t(slot.items[n] >> 16), int16_t(slot.items[n]));

        const int first = std::max(0, -whole - HALF);
        const int end = std::min(int(sum.size()), slot.count + HALF - 1 - whole);
        const double cycles = std::fmod(offset_hz * (at.start + first * at.period), 1.0);
        auto turn = std::complex<double>(gain)
            * std::polar(slot.at.full_scale / 32767, 2 * M_PI * cycles + slot.at.phase - at.phase);
        const auto step = std::polar(1.0, 2 * M_PI * offset_hz * at.period);
        delayed.assign(sum.size(), 0);
        for (int k = 0; k < 2 * HALF; ++k)
            for (int n = first; n < end; ++n)
                delayed[n] += taps[k] * padded[whole + n + HALF + 1 + k];
        for (int n = first; n < end; ++n, turn *= step)
            sum[n] += delayed[n] * Sample(turn);
    }

    // Of unit power. A table keeps this fast enough for two channels at some MS/s.
    Sample gaussian()
    {
        static const std::vector<float> table = [] {
            std::mt19937 source(1);
            std::normal_distribution<float> normal;
            std::vector<float> values(1 << 14);
            double energy = 0;
            for (size_t n = 0; n < values.size(); n += 2) {
                values[n + 1] = -(values[n] = normal(source));
                energy += 4 * values[n] * values[n];
            }
            for (float& value : values)
                value *= float(std::sqrt(values.size() / energy));
            return values;
        }();
        state = state * 6364136223846793005u + 1442695040888963407u;
        return {table[state >> 50], table[state >> 36 & 0x3fff]};
    }

    void read_links()
    {
        struct stat file = {};
        stat(path.c_str(), &file);
        const auto version = std::pair(file.st_ino, file.st_mtim.tv_nsec);
        if (version == links_version)
            return;
        links_version = version;
        links.clear();
        std::ifstream lines(path);
        std::string kind, from, to;
        for (float a, b; lines >> kind >> from;) {
            if (kind == "noise" && lines >> a && (from == "*" || from == antenna))
                noise = amplitude(a);
            if (kind == "link" && lines >> to >> a >> b && to.starts_with(antenna)) {
                if (!rings.count(from))
                    rings[from] = &map_shared<Ring>(from + ".air");
                links.push_back({rings[from], to.ends_with(":TX/RX"), Sample(a, b)});
            }
        }
    }

    const std::string antenna, path = medium_file("links");
    std::pair<ino_t, long> links_version;
    std::map<std::string, const Ring*> rings;
    std::vector<Link> links;
    float noise = amplitude(-110);
    uint64_t state;
    std::vector<Sample> sum, padded, delayed;
};
