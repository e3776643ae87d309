// The packets between the host and the FPGA.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

// A CHDR packet: flags, sequence number and length; stream id; an optional time; the payload.
struct Packet {
    static constexpr uint32_t CONTEXT = 1u << 31, TIMED = 1u << 29, END_OF_BURST = 1u << 28;
    std::vector<uint32_t> words;

    static Packet make(uint32_t flags, uint32_t sequence, uint32_t sid, int64_t tick, size_t count)
    {
        Packet p{std::vector<uint32_t>(4 + count)};
        p.words[0] = flags | TIMED | (sequence & 0xfff) << 16 | uint32_t(p.bytes());
        p.words[1] = sid;
        p.words[2] = uint32_t(uint64_t(tick) >> 32);
        p.words[3] = uint32_t(tick);
        return p;
    }

    // A reply, an error or an acknowledgement.
    static Packet message(uint32_t sequence, uint32_t sid, int64_t tick, uint64_t body)
    {
        Packet p = make(CONTEXT, sequence, sid, tick, 2);
        p.words[4] = uint32_t(body >> 32);
        p.words[5] = uint32_t(body);
        return p;
    }

    size_t bytes() const { return 4 * words.size(); }
    bool timed() const { return words[0] & TIMED; }
    bool ends_burst() const { return words[0] & END_OF_BURST; }
    uint32_t sequence() const { return words[0] >> 16 & 0xfff; }
    uint32_t sid() const { return words[1]; }
    uint32_t reply_sid() const { return sid() << 16 | sid() >> 16; }
    int64_t tick() const { return int64_t(uint64_t(words[2]) << 32 | words[3]); }
    size_t header() const { return timed() ? 4 : 2; }
    size_t count() const { return (words[0] & 0xffff) / 4 - header(); }
    const uint32_t* payload() const { return words.data() + header(); }
};
