// Timed windows, delivered packet by packet as their time passes.
// One thread may issue commands while another receives.
#pragma once

#include "board.hpp"

#include <uhd/stream.hpp>

namespace testdev {

class RxStreamer : public uhd::rx_streamer, StreamerSeat {
public:
    using StreamerSeat::StreamerSeat;
    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return PACKET; }
    // Not marked override, because older versions of UHD lack them.
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) { }
    uhd::device_addr_t get_stream_info(size_t) const { return {}; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override
    {
        board->require_plugged();
        if (command.stream_mode != command.STREAM_MODE_NUM_SAMPS_AND_DONE || command.stream_now
            || command.num_samps == 0)
            throw uhd::not_implemented_error("testdev: only timed windows of a given length");
        Window window{nanos(command.time_spec), command.num_samps, 0,
            next_fault(board->options.rx_fault), true_now() + board->transport()};
        const Nanos start = board->time.true_time(window.start);
        board->note_streaming(start);
        // An FPGA looks at a command once it has arrived, and the one before it is done.
        if (start < std::max(window.reaches_radio, busy_until))
            window.fault = "late";
        if (window.fault == "mute")
            return;
        if (window.fault != "late")
            busy_until = start + chain.duration(window.count);
        std::lock_guard lock(mutex);
        issued.push_back(window);
    }

    // The timeout holds for each packet. An error met after some samples gives a short count, and
    // is left for the next call to report.
    size_t recv(const buffs_type& buffers, size_t wanted, uhd::rx_metadata_t& metadata,
        double timeout, bool one_packet) override
    {
        board->require_plugged();
        metadata.reset();
        size_t got = 0;
        while (got < wanted && !metadata.end_of_burst && !(one_packet && got)) {
            const Nanos deadline = true_now() + nanos(timeout);
            if (!await_packet(deadline)) {
                if (got == 0)
                    report(metadata, deadline);
                break;
            }
            got += deliver(static_cast<Sample*>(buffers[0]) + got, wanted - got, metadata);
        }
        return got;
    }

private:
    using Metadata = uhd::rx_metadata_t;

    struct Window {
        Nanos start;
        size_t count, done;
        std::string fault;
        Nanos reaches_radio; // true time

        size_t packet_end() const { return std::min(count, (done / PACKET + 1) * PACKET); }
    };
    struct Error {
        Metadata::error_code_t code;
        bool out_of_sequence;
    };

    static constexpr double STAMP_LAG = 2.5; // samples
    // Until then a transmitter's filter may still add to a packet.
    static constexpr Index FILTERS = 2 * FILTER_REACH;

    std::mutex mutex;
    std::deque<Window> issued; // and not yet seen by the thread that receives
    Nanos busy_until = 0;      // true time

    Receiver receiver{chain};
    Nanos way_back = board->transport(); // of the next packet
    std::deque<Window> windows;
    std::optional<Error> error;

    void take_issued()
    {
        std::lock_guard lock(mutex);
        windows.insert(windows.end(), issued.begin(), issued.end());
        issued.clear();
    }

    // Return whether a packet is there. If not, `error` is set or the deadline has passed.
    bool await_packet(Nanos deadline)
    {
        while (!error) {
            take_issued();
            if (windows.empty()) {
                sleep_until(deadline);
                return false;
            }
            const Window& window = windows.front();
            const Nanos start = board->time.true_time(window.start);
            const Nanos due = window.fault == "late"
                ? std::max(start, window.reaches_radio)
                : start + chain.duration(window.packet_end() + FILTERS);
            if (!await(due + way_back, deadline))
                return false;
            if (!spoil_packet(true_now() - due > chain.duration(Ring::LENGTH / 2)))
                return true;
        }
        return false;
    }

    // Apply any fault that falls on the next packet, and return whether one did.
    bool spoil_packet(bool forgotten)
    {
        Window& window = windows.front();
        const std::string fault = window.fault;
        const bool second = window.done == PACKET, last = window.packet_end() == window.count;
        if (fault == "late") {
            error = Error{Metadata::ERROR_CODE_LATE_COMMAND, false};
            window.done = window.count;
        } else if (forgotten || (fault == "overflow" && second)) {
            error = Error{Metadata::ERROR_CODE_OVERFLOW, false};
            if (board->options.model.rfnoc)
                windows.resize(1);
            window.done = window.count;
        } else if (((fault == "dropped" || fault == "gap") && second)
            || (fault == "truncated" && last)) {
            if (fault == "dropped")
                error = Error{Metadata::ERROR_CODE_OVERFLOW, true};
            window.done = window.packet_end();
        } else {
            return false;
        }
        if (window.done == window.count)
            windows.pop_front();
        return true;
    }

    void report(Metadata& metadata, Nanos deadline)
    {
        if (error && board->options.model.rfnoc)
            sleep_until(deadline);
        metadata.error_code = error ? error->code : Metadata::ERROR_CODE_TIMEOUT;
        metadata.out_of_sequence = error && error->out_of_sequence;
        error.reset();
    }

    size_t deliver(Sample* out, size_t room, Metadata& metadata)
    {
        Window& window = windows.front();
        if (window.done == 0)
            receiver.begin_window();
        if (!metadata.has_time_spec) {
            const double lag = board->options.model.rfnoc ? 0 : STAMP_LAG;
            metadata.has_time_spec = true;
            metadata.time_spec = spec(window.start + nanos((window.done + lag) / chain.rate));
        }
        const size_t count = std::min(room, window.packet_end() - window.done);
        receiver.sample(out, count, chain.index(board->time.true_time(window.start)) + window.done);
        window.done += count;
        if (window.done % PACKET == 0)
            way_back = board->transport();
        metadata.end_of_burst = window.done == window.count;
        if (metadata.end_of_burst) {
            windows.pop_front();
            sleep_for(board->options.recv_delay);
        }
        return count;
    }
};

} // namespace testdev
