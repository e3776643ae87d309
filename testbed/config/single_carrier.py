"""From a config's `frame` to a single carrier that fits the band."""

import math

from nodes.phy.waveforms.single_carrier import SingleCarrier
from testbed.config.schema import FrameConfig

Corrections = dict[str, tuple[int | str, str]]
"""For each given key of `frame` that cannot work, the nearest value that does, and the reason."""

_LOWEST, _HIGHEST = 0.01, 0.48  # the band's edges, as shares of the sample rate
_SLIGHT_CFO = 0.05  # cycles per tick, for which no room is kept beside the band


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
