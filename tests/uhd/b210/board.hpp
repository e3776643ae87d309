// One B210 behind its four bulk endpoints.
//
// It has no thread. `run_until` plays its events in the order of their times, and is called before
// each action of the host. So a busy machine delays what the host sees, and not the radio.
#pragma once

#include "receiver.hpp"
#include "transmitter.hpp"

#include <libusb-1.0/libusb.h>

#include <cstring>

// Transfers that are done, by the time at which the host learns of it.
using Completions = std::multimap<double, libusb_transfer*>;

class Board {
public:
    // `seed` is new for each process that takes the radio. Its crystal stays the same.
    Board(const std::string& serial, const std::string& seed, Completions& completions)
        : completions(completions)
        , chip(serial, generator(seed))
        , channels{{0, chip, map_shared<Ring>(serial + ":0.air"), crystal},
              {1, chip, map_shared<Ring>(serial + ":1.air"), crystal}}
        , receivers{{channels[0], serial + ":0", seed}, {channels[1], serial + ":1", seed}}
        , transmitters{Transmitter(channels[0]), Transmitter(channels[1])}
    {
        std::mt19937 random = generator(serial);
        free_crystal = 1 + std::uniform_real_distribution(-1e-6, 1e-6)(random); // assumed
        own_pps_phase = std::uniform_real_distribution(0.0, 1.0)(random);
    }

    void submit(libusb_transfer* transfer)
    {
        run_until(wall_time());
        if (transfer->endpoint & LIBUSB_ENDPOINT_IN) {
            (transfer->endpoint == SAMPLES_IN ? sample_reads : reply_reads).push_back(transfer);
            return deliver();
        }
        Packet packet{std::vector<uint32_t>(transfer->length / 4)};
        std::memcpy(packet.words.data(), transfer->buffer, packet.bytes());
        if (transfer->endpoint == SAMPLES_OUT)
            return complete(transfer, transfer->length, take_samples(packet));
        complete(transfer, transfer->length, now + USB_LATENCY);
        commands.emplace_back(now + USB_LATENCY, std::move(packet));
    }

    // Returns whether the transfer was still waiting for data.
    bool withdraw(libusb_transfer* transfer)
    {
        return std::erase(sample_reads, transfer) + std::erase(reply_reads, transfer);
    }

    std::vector<libusb_transfer*> waiting() const
    {
        std::vector<libusb_transfer*> all(sample_reads.begin(), sample_reads.end());
        all.insert(all.end(), reply_reads.begin(), reply_reads.end());
        return all;
    }

    void reset()
    {
        commands.clear();
        backlog.clear();
        replies = samples = {};
        for (int n : {0, 1})
            receivers[n].reset(), transmitters[n].reset();
    }

    void set_cables(bool reference, bool pps)
    {
        has_reference = reference;
        has_pps = pps;
        update_clock();
    }

    double next_event() const { return earliest().first; }

    void run_until(double time)
    {
        for (auto event = earliest(); event.first <= time; event = earliest()) {
            now = std::max(now, event.first);
            switch (const int source = event.second) {
            case PPS: pps_edge(); break;
            case COMMAND: execute(); break;
            case RX0:
            case RX1: receivers[source - RX0].step(now); break;
            default: replies.push(transmitters[source - TX0].step());
            }
            deliver();
        }
        now = std::max(now, time);
    }

private:
    static constexpr uint8_t SAMPLES_OUT = 0x02, SAMPLES_IN = 0x86;
    static constexpr size_t SHARED_RX_BYTES = 96 << 10, TX_BYTES = 128 << 10;
    enum Source { PPS, COMMAND, RX0, RX1, TX0, TX1 };
    enum Sid { CONTROL_0 = 0x10, CONTROL_1 = 0x20, CORE = 0x40, SAMPLES_1 = 0x60 };
    enum CoreRegister { SPI_CONTROL = 9, SPI_DATA = 10, MISC = 16, READBACK = 32, SYNC = 48 };

    std::pair<double, int> earliest() const
    {
        return std::min<std::pair<double, int>>({{next_pps(), PPS}, {next_command(), COMMAND},
            {receivers[0].next_event(now), RX0}, {receivers[1].next_event(now), RX1},
            {transmitters[0].next_event(), TX0}, {transmitters[1].next_event(), TX1}});
    }

    void complete(libusb_transfer* transfer, size_t length, double time)
    {
        transfer->status = LIBUSB_TRANSFER_COMPLETED;
        transfer->actual_length = int(length);
        completions.emplace(time, transfer);
    }

    // Returns when the buffers have room for the packet.
    double take_samples(const Packet& packet)
    {
        // Receivers wait meanwhile, so none passes this packet's time before it is on the air.
        const int n = packet.sid() == SAMPLES_1;
        channels[n].air.writing_since = wall_time();
        const double arrives = wall_time() + USB_LATENCY;
        const double leaves = transmitters[n].accept(packet, arrives);
        channels[n].air.writing_since = 0;
        backlog.emplace_back(leaves, packet.bytes());
        size_t bytes = 0;
        for (const auto& entry : backlog)
            bytes += entry.second;
        for (; bytes > TX_BYTES; backlog.pop_front()) {
            room_at = std::max(room_at, backlog.front().first);
            bytes -= backlog.front().second;
        }
        return std::max(arrives, room_at);
    }

    // Moves packets towards the host. The two channels take turns at a shared buffer.
    void deliver()
    {
        fill(reply_reads, replies);
        for (int idle = 0; idle < 2; turn ^= 1) {
            fill(sample_reads, samples);
            Fifo& own = receivers[turn].out;
            const bool fits
                = own.bytes && samples.bytes + own.packets.front().bytes() <= SHARED_RX_BYTES;
            if (fits)
                samples.push(own.pop());
            idle = fits ? 0 : idle + 1;
        }
    }

    void fill(std::deque<libusb_transfer*>& reads, Fifo& from)
    {
        for (; !reads.empty() && from.bytes; reads.pop_front()) {
            const Packet packet = from.pop();
            const size_t length = std::min<size_t>(packet.bytes(), reads.front()->length);
            std::memcpy(reads.front()->buffer, packet.words.data(), length);
            complete(reads.front(), length, now + USB_LATENCY);
        }
    }

    // The external PPS comes at each whole second of wall time.
    double next_pps() const
    {
        const uint32_t source = core[SYNC] & 3, external = 1, internal = 2;
        if (source != internal && !(source == external && has_pps))
            return NEVER;
        const double phase = source == external ? 0 : own_pps_phase;
        const double rate = source == external ? 1 : crystal;
        return (std::floor(std::max(now, latest_pps + 0.1) * rate - phase) + 1 + phase) / rate;
    }

    void pps_edge()
    {
        latest_pps = now;
        for (Channel& channel : channels)
            channel.time.fire(Timekeeper::PPS, now);
    }

    // A timed command holds up all that come after it.
    double next_command() const
    {
        if (commands.empty())
            return NEVER;
        const auto& [arrives, packet] = commands.front();
        const Timekeeper& time = channels[packet.sid() == CONTROL_1].time;
        return packet.timed() ? std::max(arrives, time.time_of(packet.tick())) : arrives;
    }

    // Each command writes one register. Its reply holds whatever is selected for reading back.
    void execute()
    {
        const Packet command = std::move(commands.front().second);
        commands.pop_front();
        const uint32_t sid = command.sid(), address = command.payload()[0] & 0xff,
                       value = command.payload()[1];
        if (sid != CORE && sid != CONTROL_0 && sid != CONTROL_1)
            return; // for the GPSDO, which is not fitted
        const int n = sid == CONTROL_1;
        const uint64_t result
            = sid == CORE ? write_core(address, value) : write_channel(n, address, value);
        replies.push(Packet::message(
            command.sequence(), command.reply_sid(), channels[n].time.tick_at(now), result));
    }

    uint64_t write_core(uint32_t address, uint32_t value)
    {
        core[address] = value;
        if (address == MISC && value & 4)
            chip.reset();
        if (address == SYNC && value & 4)
            for (Channel& channel : channels)
                channel.time.fire(Timekeeper::SYNC, now);
        if (address == SPI_DATA)
            transact_spi(value >> 8);
        switch (core[READBACK] & 3) {
        case 0: return 0xACE0BA5E'0010'0000; // the signature, and version 16.0
        case 1: return spi_result;
        case 2: return uint64_t(2 << 8 | 0x83) << 32 | is_locked(); // two channels, no GPSDO
        default: return 3; // both LOs are locked
        }
    }

    void transact_spi(uint32_t word)
    {
        if (core[SPI_CONTROL] & 1)
            spi_result = chip.transact(word);
        else if (word & 2) // the reference PLL's function latch. Bit 8 turns its charge pump off
            follows_reference = !(word & 0x100);
        update_clock();
    }

    uint64_t write_channel(int n, uint32_t address, uint32_t value)
    {
        Channel& channel = channels[n];
        channel.reg[address] = value;
        switch (address) {
        case Channel::RX_TIME_LOW: receivers[n].queue_command(); break;
        case Channel::RX_SID: receivers[n].restart_sequence(); break;
        case Channel::TX_POLICY: transmitters[n].restart_sequence(); break;
        case Channel::TIME_TRIGGER:
            channel.time.arm(channel.pair_at(Channel::TIME_HIGH), value, now);
        }
        const uint64_t idle = channel.reg[Channel::CODEC_IDLE];
        switch (channel.reg[Channel::READBACK] & 7) {
        case 0: return channel.reg[Channel::TEST];
        case 1: return channel.time.tick_at(now);
        case 2: return channel.time.last_pps;
        case 3: return idle << 32 | (chip.loops_back() ? idle : 0);
        default: return 0;
        }
    }

    bool is_locked() const { return follows_reference && has_reference; }

    void update_clock()
    {
        crystal = is_locked() ? 1 : free_crystal;
        for (Channel& channel : channels)
            channel.time.set_rate(chip.master_hz() * crystal, now);
    }

    Completions& completions;
    double now = wall_time(), latest_pps = 0, room_at = 0;
    double crystal = 1, free_crystal, own_pps_phase;
    bool follows_reference = false, has_reference = true, has_pps = true;
    uint32_t core[256] = {}, spi_result = 0;
    Ad9361 chip;
    Channel channels[2];
    Receiver receivers[2];
    Transmitter transmitters[2];
    std::deque<std::pair<double, Packet>> commands;
    std::deque<std::pair<double, size_t>> backlog; // when each packet leaves, and its bytes
    std::deque<libusb_transfer*> sample_reads, reply_reads;
    Fifo samples, replies;
    int turn = 0;
};
