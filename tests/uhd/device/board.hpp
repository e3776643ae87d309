// What a device and its streamers share. It is closed when the last of them goes.
#pragma once

#include "frontend.hpp"

#include <deque>

namespace uhd::rfnoc {
struct action_info;
}

namespace testdev {

constexpr size_t PACKET = 2000; // samples

struct Board {
    explicit Board(const uhd::device_addr_t& args) : options(args)
    {
        options.refuse_unknown_keys();
        for (int channel = 0; channel < options.model.channels; ++channel) {
            rx.emplace_back(options, seed, "rx", channel);
            tx.emplace_back(options, seed, "tx", channel);
        }
    }

    const Options options;
    const Claim claim{options.serial};
    const std::string seed =
        std::to_string(options.seed) + "/" + options.serial + "/" + std::to_string(claim.opening);
    Timekeeper time{options, seed};
    std::deque<Chain> rx, tx;
    std::atomic<double> master_clock{options.master_clock};
    std::atomic<bool> internal_clock{true};

    // How long the next command, packet or event is on its way between the host and the radio.
    Nanos transport()
    {
        return nanos(options.transport_delay - options.transport_jitter * std::log1p(-jitter()));
    }

    // Return what `read` gives at the radio, once the question and the answer have made their way.
    template <class Read> auto ask(Read read)
    {
        require_plugged();
        sleep_until(true_now() + transport());
        const auto answer = read();
        sleep_until(true_now() + transport());
        return answer;
    }

    // Faults count their time from the first burst or window.
    void note_streaming(Nanos true_time)
    {
        Nanos never = 0;
        streaming_since.compare_exchange_strong(never, true_time);
    }

    bool reference_locked() const
    {
        if (internal_clock)
            return true;
        return !options.no_reference
            && (!has_passed(options.reference_lost_after)
                || has_passed(options.reference_back_after));
    }

    void require_plugged() const
    {
        if (has_passed(options.unplugged_after))
            throw uhd::io_error("testdev: the device does not answer");
    }

private:
    Shares jitter{seed, "transport"};
    std::atomic<Nanos> streaming_since{0};

    bool has_passed(double seconds) const
    {
        return streaming_since && double(true_now() - streaming_since) / SECOND >= seconds;
    }
};

// A channel has one streamer at a time.
class StreamerSeat {
public:
    StreamerSeat(std::shared_ptr<Board> owner, Chain& chain) : board(std::move(owner)), chain(chain)
    {
        if (chain.has_streamer.exchange(true))
            throw uhd::runtime_error("testdev: this channel already has a streamer");
    }
    ~StreamerSeat() { chain.has_streamer = false; }

protected:
    const std::shared_ptr<Board> board;
    Chain& chain;

    // Return `fault` if it hits the burst or window that begins now.
    std::string next_fault(const std::string& fault)
    {
        if (board->options.fault_share > 0)
            return chain.faults() < board->options.fault_share ? fault : "";
        return ++begun % board->options.fault_every == 0 ? fault : "";
    }

private:
    long begun = 0;
};

} // namespace testdev
