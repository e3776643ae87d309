// Timed bursts, each given in one call, and the events that follow.
// One thread may send while another reads the events.
#pragma once

#include "board.hpp"

#include <uhd/stream.hpp>

#include <limits>
#include <utility>

namespace testdev {

class TxStreamer : public uhd::tx_streamer, StreamerSeat {
public:
    using Event = uhd::async_metadata_t;

    using StreamerSeat::StreamerSeat;
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return PACKET; }
    // Not marked override, because older versions of UHD lack them.
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) { }
    uhd::device_addr_t get_stream_info(size_t) const { return {}; }

    // As on hardware, only the late packets are dropped. The rest is sent and acknowledged.
    size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t& metadata,
        double) override
    {
        board->require_plugged();
        if (count == 0 && metadata.end_of_burst) {
            if (std::exchange(in_burst, false))
                post(Event::EVENT_CODE_BURST_ACK, free_from());
            return 0;
        }
        if (!metadata.start_of_burst || !metadata.end_of_burst || !metadata.has_time_spec)
            throw uhd::not_implemented_error("testdev: only whole timed bursts");
        const std::string fault = next_fault(board->options.tx_fault);
        const Nanos start = nanos(metadata.time_spec);
        board->note_streaming(board->time.true_time(start));
        if (in_burst)
            post(Event::EVENT_CODE_UNDERFLOW, start); // the burst before was never ended
        in_burst = fault == "stalled";
        const size_t taken = in_burst ? count / 2 : count;

        const Sample* samples = static_cast<const Sample*>(buffers[0]);
        const Index first = chain.index(board->time.true_time(start));
        const Nanos earliest = free_from();
        bool sent = false;
        for (size_t done = 0; done < taken; done += PACKET) {
            const Nanos due = start + chain.duration(done);
            sent = due >= std::max(earliest, board->time.now()) && !(fault == "late" && done == 0);
            if (sent) {
                const size_t length = std::min(PACKET, taken - done);
                transmitter.radiate(samples + done, length, first + done, done);
                busy_until = board->time.true_time(due + chain.duration(length));
            }
            // Asked again, since a receiver may have read the ring before the packet was in it.
            if (const Nanos now = board->time.now(); !sent || due < now)
                post(Event::EVENT_CODE_TIME_ERROR, std::max({due, earliest, now}));
        }
        if (fault == "underflow")
            post(Event::EVENT_CODE_UNDERFLOW, start + chain.duration(count / 2));
        if (sent && !in_burst && fault != "unconfirmed")
            post(Event::EVENT_CODE_BURST_ACK, start + chain.duration(taken));
        sleep_until(busy_until - chain.duration(board->options.model.tx_buffer));
        return taken;
    }

    // An event is seen once the device's clock has reached it, and it has made its way.
    bool recv_async_msg(Event& event, double timeout) override
    {
        const Nanos deadline = true_now() + nanos(timeout);
        if (!await(next_event_at(), deadline))
            return false;
        std::lock_guard lock(mutex);
        event = events.front().second;
        events.pop_front();
        return true;
    }

private:
    Transmitter transmitter{chain};
    std::mutex mutex;
    std::deque<std::pair<Nanos, Event>> events; // by true time
    Nanos busy_until = 0;                       // true time, since the device's may be set
    bool in_burst = false;

    // The device time from which the next packet can go.
    Nanos free_from()
    {
        return board->time.now() + std::max(board->transport(), busy_until - true_now());
    }

    Nanos next_event_at()
    {
        std::lock_guard lock(mutex);
        return events.empty() ? std::numeric_limits<Nanos>::max() : events.front().first;
    }

    void post(Event::event_code_t code, Nanos device_time)
    {
        Event event{};
        event.event_code = code;
        event.has_time_spec = true;
        event.time_spec = spec(device_time);
        std::lock_guard lock(mutex);
        events.emplace_back(board->time.true_time(device_time) + board->transport(), event);
    }
};

} // namespace testdev
