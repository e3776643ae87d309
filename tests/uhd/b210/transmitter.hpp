// One channel's transmitter. A packet's fate is settled when the host submits it: when it goes on
// the air, and what the radio will say of it.
#pragma once

#include "channel.hpp"

#include <deque>

class Transmitter {
public:
    explicit Transmitter(const Channel& channel) : channel(channel) { }

    void restart_sequence() { expected = 0; }

    void reset()
    {
        reports.clear();
        in_burst = discarding = false;
        free_at = 0;
    }

    // Returns when the packet will have left the radio's buffers.
    double accept(const Packet& packet, double arrives)
    {
        if (in_burst && arrives > free_at)
            underflow();
        reply_sid = packet.reply_sid();
        sequence = packet.sequence();
        const bool in_order = sequence == expected;
        expected = (sequence + 1) & 0xfff;
        free_at = std::max(free_at, arrives);
        if (discarding)
            return discard(packet);
        if (!in_burst && packet.timed()) {
            if (packet.tick() < channel.time.tick_at(free_at))
                return report(LATE), discard(packet);
            free_at = channel.time.time_of(packet.tick());
        }
        if (!in_order)
            return report(in_burst ? GAP_IN_BURST : GAP), discard(packet);

        const Placement at = channel.place(Ad9361::TX, free_at);
        if (channel.chip.is_on(Ad9361::TX, channel.number))
            channel.air.send(at, packet.payload(), packet.count());
        free_at = channel.time.time_of(channel.time.tick_at(free_at + packet.count() * at.period));
        in_burst = !packet.ends_burst();
        if (!in_burst)
            report(ACKNOWLEDGED);
        return free_at;
    }

    double next_event() const
    {
        return !reports.empty() ? reports.front().first : in_burst ? free_at : NEVER;
    }

    // Returns the message that is due.
    Packet step()
    {
        if (reports.empty())
            underflow();
        Packet message = std::move(reports.front().second);
        reports.pop_front();
        return message;
    }

private:
    static constexpr uint32_t ACKNOWLEDGED = 1, UNDERFLOWED = 2, GAP = 4, LATE = 8,
                              GAP_IN_BURST = 32;
    static constexpr uint32_t NEXT_PACKET = 2, NEXT_BURST = 4;

    // An underflow also costs the packet that comes next.
    void underflow()
    {
        report(UNDERFLOWED);
        in_burst = false;
        discarding = true;
    }

    double discard(const Packet& packet)
    {
        const uint32_t policy = channel.reg[Channel::TX_POLICY];
        discarding = !(policy & NEXT_PACKET || (policy & NEXT_BURST && packet.ends_burst()));
        in_burst = false;
        return free_at;
    }

    void report(uint64_t code)
    {
        const int64_t tick = channel.time.tick_at(free_at);
        reports.emplace_back(
            free_at, Packet::message(reported++, reply_sid, tick, code << 32 | sequence));
    }

    const Channel& channel;
    std::deque<std::pair<double, Packet>> reports;
    bool in_burst = false, discarding = false;
    double free_at = 0; // when the latest packet ends
    uint32_t reply_sid = 0, sequence = 0, expected = 0, reported = 0;
};
