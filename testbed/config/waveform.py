"""From a config's `frame` to its waveform: a single carrier that fits the band, or OFDM."""

import math

from nodes.phy.waveforms.ofdm import LONGEST_PREFIX, MAX_FFT_SIZE, REACH, SKIRT, Ofdm
from nodes.phy.waveforms.single_carrier import SingleCarrier
from nodes.units import parse_duration
from testbed.config.document import ConfigError
from testbed.config.schema import FrameConfig

Corrections = dict[str, tuple[int | str, str]]
"""For each given key of `frame` that cannot work, the nearest value that does, and the reason."""

_LOWEST, _HIGHEST = 0.01, 0.48  # the band's edges, as shares of the sample rate
_SLIGHT_CFO = 0.05  # cycles per tick, for which no room is kept beside the band
_LTE_SPACING_HZ = 15e3
_DECIMAL_SPACING_HZ = 15.625e3  # divides 1, 2 and 2.5 MHz. An N200 has none of LTE's rates
_LTE_SUBCARRIERS = {128: 72, 256: 180, 512: 300, 1024: 600, 1536: 900, 2048: 1200}
_LTE_PREFIX = 9 / 128
_BLOCK = 12  # subcarriers, which groups of many widths divide
_OF_OFDM = ("subcarriers", "spacing", "prefix", "group_width")
_OF_A_SINGLE_CARRIER = ("samples_per_symbol", "roll_off", "offset")


def check_waveform_keys(given: FrameConfig) -> None:
    """Raise `ConfigError` at a key that only the other waveform has."""
    for key in _OF_A_SINGLE_CARRIER if given.waveform == "ofdm" else _OF_OFDM:
        if given.changes(key):
            problem = f"it has no meaning with frame.waveform: {given.waveform}. Leave it out."
            raise ConfigError(("frame", key), problem)


def single_carrier(given: FrameConfig, rate: int, cfo: float) -> tuple[SingleCarrier, Corrections]:
    """Keep the band off the carrier, and below half the rate at a carrier offset of `cfo`."""
    corrections: Corrections = {}
    highest = _HIGHEST if cfo <= _SLIGHT_CFO else 0.5 - cfo
    step = max(given.samples_per_symbol, math.ceil((1 + given.roll_off) / (highest - _LOWEST)))
    if step != given.samples_per_symbol:
        reason = "the signal is too wide to lie between the carrier and half the sample rate"
        corrections["samples_per_symbol"] = step, reason
    half = (1 + given.roll_off) / step / 2
    asked = SingleCarrier().offset if given.offset is None else given.offset / rate
    offset = math.copysign(min(max(abs(asked), half + _LOWEST), highest - half), asked)
    if given.offset is not None and not math.isclose(offset, asked, abs_tol=1e-9):
        reason = (
            f"the signal reaches {half * rate / 1e3:g} kHz to each side of it, and must lie "
            f"{_LOWEST * rate / 1e3:g} to {highest * rate / 1e3:g} kHz from the carrier"
        )
        corrections["offset"] = f"{offset * rate:.12g} Hz", reason
    waveform = SingleCarrier(samples_per_symbol=step, roll_off=given.roll_off, offset=offset)
    return waveform, corrections


def numerology(given: FrameConfig, rate: int, cfo: float) -> Ofdm:
    """Return LTE's, unless keys say otherwise. `cfo` is the largest carrier offset."""
    is_decimal = rate % _LTE_SPACING_HZ and not rate % _DECIMAL_SPACING_HZ
    spacing_hz = given.spacing or (_DECIMAL_SPACING_HZ if is_decimal else _LTE_SPACING_HZ)
    size = round(rate / spacing_hz)
    if abs(size * spacing_hz / rate - 1) > 1e-9 or not 4 * REACH <= size <= MAX_FFT_SIZE:
        raise ConfigError(
            "frame.spacing" if given.spacing else "radio.sample_rate",
            f"OFDM needs a sample rate of {4 * REACH} to {MAX_FFT_SIZE} whole spacings of "
            f"{spacing_hz / 1e3:g} kHz, and {rate / 1e6:g} MHz is not one. LTE has 15 kHz with a "
            "radio.sample_rate of 1.92, 3.84 or 7.68 MHz. For an N200, choose 2.5 MHz.",
        )
    most = int((0.5 - SKIRT - cfo) * size - 0.5) * 2
    usual = _LTE_SUBCARRIERS.get(size, int(0.6 * size) // _BLOCK * _BLOCK)
    count = given.subcarriers or min(usual, max(most // _BLOCK, 1) * _BLOCK)
    if count % 2 or count > most:
        problem = f"it must be even, and at this sample rate and with these clocks at most {most}"
        raise ConfigError("frame.subcarriers", problem)
    if given.group_width and count % given.group_width:
        widths = ", ".join(str(n) for n in range(1, count + 1) if count % n == 0)
        problem = f"it must divide the {count} subcarriers: auto, {widths}"
        raise ConfigError("frame.group_width", problem)
    prefix = round(_LTE_PREFIX * size) if given.prefix is None else given.prefix
    if isinstance(prefix, str):
        prefix = round(min(parse_duration(prefix), 1) * rate)
    longest = int(LONGEST_PREFIX * size)
    if not 4 <= prefix <= longest:
        problem = f"it must be from 4 to {longest} samples, or {1e6 * longest / rate:.3g} us"
        raise ConfigError("frame.prefix", problem)
    return Ofdm(subcarriers=count, fft_size=size, prefix=prefix)
