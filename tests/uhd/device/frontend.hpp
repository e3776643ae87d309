// The hardware between a channel's samples and its antenna: converter, delay, LO and gain.
#pragma once

#include "medium.hpp"
#include "timekeeper.hpp"

#include <map>

namespace testdev {

constexpr int FILTER_REACH = 16; // samples to each side that a fractional delay draws on

// The power at digital full scale, in dBm. These are about a B200's.
inline double tx_full_scale(double gain) { return gain - 70; }
inline double rx_full_scale(double gain) { return -10 - gain; }

inline std::complex<double> turned(long double turns)
{
    return std::polar<double>(1, 2 * M_PI * std::fmod(turns, 1));
}

// Clip and round to 16 bits, as on the wire.
inline Sample convert(Sample sample)
{
    const auto part = [](float x) { return std::rint(std::clamp(x, -1.f, 1.f) * 32767) / 32767; };
    return {part(sample.real()), part(sample.imag())};
}

// Whole samples, and a windowed sinc for the fraction.
class Delay {
public:
    explicit Delay(double samples)
        : whole(std::lround(samples)), reach(samples == whole ? 0 : FILTER_REACH)
    {
        for (int k = reach; k >= -reach; --k) {
            const double t = M_PI * (k - (samples - whole)), u = t / (reach + 1);
            const double blackman = 0.42 + 0.5 * std::cos(u) + 0.08 * std::cos(2 * u);
            taps.push_back(reach ? std::sin(t) / t * blackman : 1);
        }
    }

    // The result lacks `reach` samples at each end.
    Samples filter(const Samples& in) const
    {
        Samples out(in.size() - 2 * reach);
        for (size_t k = 0; k < taps.size(); ++k)
            for (size_t i = 0; i < out.size(); ++i)
                out[i] += taps[k] * in[i + k];
        return out;
    }

    const int whole, reach;

private:
    std::vector<float> taps;
};

// White Gaussian noise of unit power, picked at random from a table, which is cheaper than drawing.
class Noise {
public:
    explicit Noise(const std::string& seed) : random(generator(seed, "noise")), table(1 << 16)
    {
        std::normal_distribution<float> normal;
        double energy = 0;
        for (size_t i = 0; i < table.size(); i += 2) { // in opposite pairs, for a mean of zero
            table[i] = {normal(random), normal(random)};
            table[i + 1] = -table[i];
            energy += 2 * std::norm(table[i]);
        }
        for (Sample& sample : table)
            sample *= std::sqrt(table.size() / energy);
    }

    Sample operator()() { return table[random() % table.size()]; }

private:
    std::mt19937 random;
    Samples table;
};

// One direction of one channel. The control thread sets it while a streamer reads it.
struct Chain {
    Chain(const Options& options, const std::string& board_seed, const std::string& direction,
        int channel)
        : options(options)
        , antenna(options.serial + ":" + std::to_string(channel))
        , seed(board_seed + direction + antenna)
        , dead(options.dead_antenna == direction || options.dead_antenna == "both")
        , interferer(options.interferer)
        , delay(delay_of(direction == "tx" ? options.tx_delay : options.rx_delay, direction))
    {
    }

    const Options& options;
    const std::string antenna, seed;
    const bool dead;
    const double interferer;
    const Delay delay;
    std::atomic<double> rate{1e6}, lo{0}, lo_phase{0}, dsp{0}, gain{0};
    std::atomic<bool> has_streamer{false};
    Shares phases{seed, "phases"}, faults{seed, "faults"};

    Index index(Nanos true_time) const { return std::llroundl(true_time * (rate / 1e9L)); }
    Nanos duration(Index samples) const { return nanos(samples / rate); }

    // The DSP's oscillator restarts with each burst, so its phase is of no use unless it stands.
    Sample rotation()
    {
        return std::polar<float>(1, lo_phase + (dsp == 0 ? 0 : 2 * M_PI * phases()));
    }

private:
    double delay_of(double given, const std::string& direction) const
    {
        const size_t hash = std::hash<std::string>()(antenna + direction);
        return std::isnan(given) ? 15 + hash % 1000 / 100.0 : given;
    }
};

class Transmitter {
public:
    explicit Transmitter(Chain& chain) : chain(chain), ring(chain.antenna) { fall_silent(); }
    ~Transmitter() { fall_silent(); }

    // `before` samples of the same burst have gone before these.
    void radiate(const Sample* samples, size_t count, Index start, size_t before)
    {
        if (chain.dead)
            return;
        const int reach = chain.delay.reach;
        const float amplitude = std::pow(10, tx_full_scale(chain.gain) / 20);
        const Sample scale = amplitude * chain.rotation();
        Samples padded(count + 4 * reach);
        for (size_t i = 0; i < count; ++i)
            padded[2 * reach + i] = scale * impaired(convert(samples[i]), start + i, before + i);
        ring.shared->carrier = chain.lo + chain.dsp;
        ring.shared->rate = double(chain.rate);
        ring.shared->last_sent = (start + count) / chain.rate;
        ring.add(start + chain.delay.whole - reach, chain.delay.filter(padded));
    }

private:
    Chain& chain;
    Ring ring;
    std::mt19937 random = generator(chain.seed, "walk");
    std::normal_distribution<> normal;
    double walked = 0; // radians
    Index walked_until = 0;

    Sample impaired(Sample sample, Index at, size_t into_burst)
    {
        const Options& options = chain.options;
        if (std::isfinite(options.saturation)) // Rapp's amplifier, of smoothness 2
            sample *= std::pow(1 + std::pow(std::norm(sample) / options.saturation, 2), -0.25);
        if (options.transient > 0) {
            const double left = std::exp(-(into_burst / chain.rate) / options.transient);
            sample *= std::polar<float>(
                std::exp(left * options.transient_nepers), left * options.transient_phase);
        }
        if (options.tx_rx_walk > 0) {
            const double seconds = std::abs(at - walked_until) / chain.rate;
            walked += options.tx_rx_walk * std::sqrt(seconds) * normal(random);
            walked = std::remainder(walked, 2 * M_PI);
            walked_until = at;
            sample *= std::polar<float>(1, walked);
        }
        return sample;
    }

    void fall_silent() { ring.silence_after(chain.index(true_now())); }
};

class Receiver {
public:
    explicit Receiver(Chain& chain) : chain(chain) { }

    void begin_window()
    {
        links = Links(chain.antenna);
        rotation = chain.rotation();
        if (chain.gain < chain.options.gain_step) {
            rotation *= std::polar<float>(1, chain.options.gain_step_phase);
            links.noise_amplitude *= std::pow(10, chain.options.gain_step_noise / 20);
        }
    }

    void sample(Sample* out, size_t count, Index start)
    {
        const int reach = chain.delay.reach;
        Samples antenna(count + 2 * reach);
        bool heard = false;
        if (!chain.dead)
            for (const auto& [from, gain] : links.gains)
                heard |=
                    add(ring_of(from), gain * rotation, start - chain.delay.whole - reach, antenna);
        if (chain.interferer != 0) {
            heard = true;
            for (size_t i = 0; i < antenna.size(); ++i)
                antenna[i] += links.noise_amplitude
                    * Sample(turned((start + i) * (long double)chain.interferer / chain.rate));
        }
        const Samples signal = heard ? chain.delay.filter(antenna) : antenna;
        const float scale = std::pow(10, -rx_full_scale(chain.gain) / 20);
        for (size_t i = 0; i < count; ++i)
            out[i] = convert(scale * (signal[i] + links.noise_amplitude * noise()));
    }

private:
    Chain& chain;
    Links links;
    Sample rotation;
    Noise noise{chain.seed};
    std::map<std::string, Ring> rings;

    Ring& ring_of(const std::string& from) { return rings.try_emplace(from, from).first->second; }

    // Add what is heard of one transmitter, turning at the difference of the carriers.
    bool add(Ring& ring, Sample gain, Index start, Samples& antenna) const
    {
        const long double turns =
            (ring.shared->carrier - (chain.lo - chain.dsp)) / (long double)chain.rate;
        Samples sent(antenna.size());
        if (ring.shared->rate != chain.rate || std::abs(turns) > 0.5 || !ring.read(start, sent))
            return false;
        std::complex<double> factor = std::complex<double>(gain) * turned(turns * start);
        const std::complex<double> step = turned(turns);
        for (size_t i = 0; i < sent.size(); ++i, factor *= step)
            antenna[i] += Sample(factor) * sent[i];
        return true;
    }
};

} // namespace testdev
