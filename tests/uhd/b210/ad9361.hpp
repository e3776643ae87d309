// The transceiver's registers. Calibrations end at once, and every PLL is locked.
// The registers lie in the file SERIAL.ad9361, a byte each, so that a test can read them.
#pragma once

#include "air.hpp"

#include <array>
#include <cmath>
#include <random>

class Ad9361 {
public:
    enum Side { RX, TX };

    Ad9361(const std::string& serial, std::mt19937 random)
        : reg(map_shared<std::array<uint8_t, 1024>>(serial + ".ad9361")), random(random)
    {
    }

    void reset() { reg.fill(0); }

    // One SPI word of 24 bits: a write flag, the address and the value.
    uint8_t transact(uint32_t word)
    {
        const int address = word >> 8 & 0x3ff;
        if (word >> 23 & 1)
            write(address, uint8_t(word));
        return read(address);
    }

    // The master clock that a crystal of exactly 40 MHz gives; 0 until it is set up.
    double master_hz() const
    {
        const double vco
            = 40e6 * (reg[0x44] + (reg[0x41] << 16 | reg[0x42] << 8 | reg[0x43]) / 2088960.0);
        const int filters = reg[0x03];
        const int first = 1 + (filters >> 4 & 3), fir = std::max(1, 1 << (filters & 3) >> 1);
        const int half_bands = (filters & 8 ? 2 : 1) * (filters & 4 ? 2 : 1);
        return vco / (1 << (reg[0x0A] & 7)) / (first * half_bands * fir);
    }

    double lo_hz(Side side) const
    {
        const uint8_t* r = &reg[side == RX ? 0x231 : 0x271];
        const double ratio = ((r[1] & 7) << 8 | r[0]) + (r[4] << 16 | r[3] << 8 | r[2]) / 8388593.0;
        return 80e6 * ratio / (2 << (reg[0x05] >> (side == RX ? 0 : 4) & 7));
    }

    double lo_phase(Side side) const { return phase[side]; }

    // A B210 wires its channel 0 to the chip's second chain.
    double gain_db(Side side, int channel) const
    {
        if (side == RX)
            return reg[channel ? 0x109 : 0x10C] & 0x7f;
        const uint8_t* r = &reg[channel ? 0x73 : 0x75];
        return 89.75 - 0.25 * ((r[1] & 1) << 8 | r[0]);
    }

    bool is_on(Side side, int channel) const
    {
        return reg[STATE] == FDD && reg[side == RX ? 0x03 : 0x02] & (channel ? 0x40 : 0x80);
    }

    // The sizes are assumed. Which bits turn the tracking on follows from the driver.
    Impairments rx_impairments(int channel) const
    {
        const bool tracks_iq = reg[IQ_TRACKING] & (channel ? 1 : 2);
        const bool tracks_dc = reg[DC_TRACKING] & 0x20;
        return {amplitude(tracks_iq ? -60 : -30), amplitude(tracks_dc ? -80 : -35)};
    }

    bool loops_back() const { return reg[0x3F5] & 1; }

private:
    static constexpr int STATE = 0x17, IQ_TRACKING = 0x169, DC_TRACKING = 0x18B;
    static constexpr int WAIT = 0, ALERT = 5, FDD = 10;

    void write(int address, uint8_t value)
    {
        reg[address] = value;
        if (address == 0x14)
            reg[STATE] = value & 0x20 ? FDD : value & 0x05 ? ALERT : WAIT;
        if (address == 0x231 || address == 0x271) // tuning gives a new phase
            phase[address == 0x231 ? RX : TX]
                = std::uniform_real_distribution(0.0, 2 * M_PI)(random);
    }

    uint8_t read(int address) const
    {
        switch (address) {
        case 0x037: return 0x0A; // the product
        case 0x016: return 0; // no calibration is running
        case 0x05E:
        case 0x244:
        case 0x284: return 0x80; // the baseband PLL, the charge pumps
        case 0x247:
        case 0x287: return 0x02; // the LOs
        case 0x00C: return reg[address] | 2; // the temperature is ready
        case 0x00E: return 80;
        case 0x1E6: return 0x01; // the tuned filter's R and C, from which the driver computes
        case 0x1EB: return 0x10;
        case 0x1EC: return 0x30;
        default: return reg[address];
        }
    }

    std::array<uint8_t, 1024>& reg;
    double phase[2] = {};
    std::mt19937 random;
};
