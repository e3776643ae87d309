"""`code_rate`: its text in a config, and whether the frame can hold it."""

import re
from fractions import Fraction

from controller.settings import CodeRateChoice, ModulationChoice
from controller.transmission.adaptation import formats_for
from nodes.phy.coding.base import HIGHEST_RATE, LOWEST_RATE, UNCODED, rate_text
from nodes.phy.frame import FrameFormat
from testbed.config.document import ConfigError

_NUMBER = re.compile(r"\d{1,6}/[1-9]\d{0,5}|\d{0,6}\.?\d{1,20}", re.ASCII)


def checked_text(given: object) -> str:
    """Return the one spelling of `auto`, `none` or a fraction, or raise `ValueError`."""
    text = str(given).lower().replace(" ", "")
    if text in ("auto", "none"):
        return text
    allowed = "auto, none, or a fraction from 1/5 to 8/9"
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"give {allowed}, not {given!r:.40}")
    rate = float(Fraction(text).limit_denominator())  # so 0.8888888888888889 is 8/9
    if rate == UNCODED:  # as a record gives it
        raise ValueError(f"give {allowed}. For uncoded packets, write none.")
    if (nearest := min(max(rate, LOWEST_RATE), HIGHEST_RATE)) != rate:
        raise ValueError(f"give {allowed}. The nearest to {text} is {rate_text(nearest)}.")
    return rate_text(rate)


def code_rate_of(
    text: str, modulation: ModulationChoice, frame: FrameFormat, key: str = "code_rate"
) -> CodeRateChoice:
    """Raises `ConfigError` if a packet at this rate would have no room for a byte of the user's."""
    if text == "auto":
        return "auto"
    rate = UNCODED if text == "none" else float(Fraction(text))
    if not formats_for(frame, modulation, rate):
        nearest = min(each.code_rate for each in formats_for(frame, modulation, "auto"))
        raise ConfigError(
            key,
            f"at {text}, a burst of {frame.data_symbols} data symbols is too short for a packet. "
            f"The nearest rate that it holds is {rate_text(nearest)}. Or lengthen the frame.",
        )
    return rate
