// One channel's receiver: a queue of stream commands, and packets that wait for USB.
#pragma once

#include "channel.hpp"

#include <deque>

// Packets in the order of their arrival, and the bytes that they take up.
struct Fifo {
    std::deque<Packet> packets;
    size_t bytes = 0;

    void push(Packet packet)
    {
        bytes += packet.bytes();
        packets.push_back(std::move(packet));
    }

    Packet pop()
    {
        Packet packet = std::move(packets.front());
        packets.pop_front();
        bytes -= packet.bytes();
        return packet;
    }
};

class Receiver {
public:
    Fifo out;

    Receiver(const Channel& channel, const std::string& antenna, const std::string& seed)
        : channel(channel), air(antenna, generator(seed + antenna))
    {
    }

    void restart_sequence() { sequence = 0; }

    void reset()
    {
        out = {};
        commands.clear();
        running = false;
    }

    // Takes the command that is in the channel's registers. A full queue drops it silently.
    void queue_command()
    {
        if (commands.size() < QUEUE_DEPTH)
            commands.push_back(
                {channel.reg[Channel::RX_COMMAND], channel.pair_at(Channel::RX_TIME_HIGH)});
    }

    double next_event(double now) const
    {
        if (running)
            return position + packet_size() * channel.period(Ad9361::RX);
        if (commands.empty())
            return NEVER;
        const Command& next = commands.front();
        return next.word & (AT_ONCE | STOP) ? now : std::max(now, channel.time.time_of(next.tick));
    }

    void step(double now) { running ? finish_packet(now) : start_command(now); }

private:
    static constexpr uint32_t AT_ONCE = 1u << 31, CHAIN = 1 << 30, RELOAD = 1 << 29, STOP = 1 << 28;
    static constexpr uint32_t LATE = 2, BROKEN_CHAIN = 4, OVERFLOWED = 8;
    static constexpr size_t QUEUE_DEPTH = 32, FIFO_BYTES = 48 << 10;
    static constexpr int PIPELINE_TICKS = 8; // assumed: the first stamp lags by this and a sample

    struct Command {
        uint32_t word;
        int64_t tick;
    };

    size_t packet_size() const
    {
        const size_t most = std::max(1u, channel.reg[Channel::RX_PACKET_SIZE] & 0xffff);
        return word & RELOAD ? most : std::min(most, left);
    }

    void load_command()
    {
        word = commands.front().word;
        left = std::max(1u, word & 0xfffffff);
        running = !(word & STOP);
        commands.pop_front();
    }

    void start_command(double now)
    {
        const int64_t tick = channel.time.tick_at(now), wanted = commands.front().tick;
        load_command();
        if (running && !(word & AT_ONCE) && wanted < tick)
            return fail(LATE, now);
        position = channel.time.time_of(tick + PIPELINE_TICKS);
    }

    void finish_packet(double now)
    {
        const size_t wanted = packet_size();
        const size_t room = out.bytes + 16 < FIFO_BYTES ? (FIFO_BYTES - out.bytes - 16) / 4 : 0;
        const size_t count = std::min(wanted, room);
        bool broken = false;
        if (count == wanted && (word & RELOAD || !(left -= count))) {
            if (word & CHAIN && !commands.empty())
                load_command();
            else if (!(word & RELOAD))
                running = false, broken = word & CHAIN;
        }
        if (count)
            emit(count, running ? 0 : Packet::END_OF_BURST);
        if (count < wanted || broken)
            fail(broken ? BROKEN_CHAIN : OVERFLOWED, now);
    }

    void emit(size_t count, uint32_t flags)
    {
        const double period = channel.period(Ad9361::RX), start = position + period;
        Packet packet = Packet::make(flags, sequence++, sid(), channel.time.tick_at(start), count);
        const Placement at = channel.place(Ad9361::RX, start);
        if (channel.chip.is_on(Ad9361::RX, channel.number))
            air.hear(at, channel.switches(at.start + count * period / 2),
                channel.chip.rx_impairments(channel.number), &packet.words[4], int(count));
        out.push(std::move(packet));
        position = channel.time.time_of(channel.time.tick_at(position + count * period));
    }

    // The commands behind a failed one stay queued.
    void fail(uint64_t code, double now)
    {
        out.push(Packet::message(sequence, sid(), channel.time.tick_at(now), code << 32));
        running = false;
    }

    uint32_t sid() const { return channel.reg[Channel::RX_SID]; }

    const Channel& channel;
    Listener air;
    std::deque<Command> commands;
    bool running = false;
    uint32_t word = 0, sequence = 0;
    size_t left = 0;
    double position = 0; // one sample before the next packet's first
};
