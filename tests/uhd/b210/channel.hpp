// What a channel's receiver and transmitter both need: its registers, its time and its tuning.
#pragma once

#include "ad9361.hpp"
#include "air.hpp"
#include "packet.hpp"
#include "timekeeper.hpp"

struct Channel {
    enum Register {
        ATR_RECEIVING = 13, // the switches' settings in each state of the channel
        ATR_SENDING = 14,
        ATR_BOTH = 15,
        TEST = 21,
        CODEC_IDLE = 22,
        READBACK = 32,
        TX_POLICY = 64,
        RX_COMMAND = 96,
        RX_TIME_HIGH = 97,
        RX_TIME_LOW = 98,
        RX_PACKET_SIZE = 100,
        RX_SID = 101,
        TIME_HIGH = 128,
        TIME_LOW = 129,
        TIME_TRIGGER = 130,
        RX_DSP = 144,
        TX_DSP = 184,
    };

    const int number;
    const Ad9361& chip;
    Ring& air; // what it sends
    const double& crystal; // its true frequency over its nominal one
    uint32_t reg[256] = {};
    Timekeeper time = {};

    int64_t pair_at(int high) const { return int64_t(uint64_t(reg[high]) << 32 | reg[high + 1]); }

    // The time of one sample: a CIC stage and up to two half-band stages below the master clock.
    double period(Ad9361::Side side) const
    {
        const uint32_t word = reg[dsp(side) + 2];
        return (std::max(1u, word & 0xff) << __builtin_popcount(word & 0x300)) / time.rate();
    }

    // Where samples with the time stamp `start` lie at the antenna. The filters' delay is assumed,
    // as are the levels: full scale is `gain - 70` dBm out, and `-10 - gain` dBm in.
    Placement place(Ad9361::Side side, double start) const
    {
        const bool sends = side == Ad9361::TX;
        const double shift_hz = std::ldexp(int32_t(reg[dsp(side)]), -32) * time.rate();
        const double gain = chip.gain_db(side, number);
        double dbm = sends ? gain - 70 : -10 - gain;
        if (sends && (reg[ATR_SENDING] & AMPLIFIER_TO_TXRX) != AMPLIFIER_TO_TXRX)
            dbm += ISOLATION_DB;
        start += (sends ? 1 : -1) * FILTER_DELAY_SAMPLES * period(side);
        return {start, period(side), chip.lo_hz(side) * crystal + (sends ? shift_hz : -shift_hz),
            chip.lo_phase(side), amplitude(dbm)};
    }

    // While the channel sends, the driver has it listen on RX2, whichever port was chosen.
    Switches switches(double time) const
    {
        const uint32_t word = reg[air.is_sending_at(time) ? ATR_BOTH : ATR_RECEIVING];
        const bool rx2 = word & RX2_TO_RECEIVER;
        const bool txrx = !rx2 && (word & TXRX_TO_RECEIVER) == TXRX_TO_RECEIVER;
        return {amplitude(rx2 ? 0 : ISOLATION_DB), amplitude(txrx ? 0 : ISOLATION_DB)};
    }

private:
    static constexpr int FILTER_DELAY_SAMPLES = 12;
    static constexpr double ISOLATION_DB = -30; // of an open switch; assumed
    // UHD's b200_regs.hpp calls these TX_ENABLE | SFDX_TX, SFDX_RX and SRX_RX | SRX_TX.
    static constexpr uint32_t AMPLIFIER_TO_TXRX = 0xA0, RX2_TO_RECEIVER = 0x40,
                              TXRX_TO_RECEIVER = 0x18;

    static int dsp(Ad9361::Side side) { return side == Ad9361::RX ? RX_DSP : TX_DSP; }
};
