"""Quantities as people type them: `1.8 GHz`, `20dBm`, `100 mW`, `20 ms`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

_QUANTITY = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)\s*([^\s\d.,+-]*)")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "µ": "u", "μ": "u"})

_HERTZ = {"": 1.0, "Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_LOW_HERTZ = {"": 1.0, "mHz": 1e-3, "Hz": 1.0, "kHz": 1e3, "MHz": 1e6}
_SAMPLE_RATES = {"S/s": 1.0, "kS/s": 1e3, "MS/s": 1e6, "sps": 1.0, "ksps": 1e3, "Msps": 1e6}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_MILLIWATTS = {"W": 1e3, "mW": 1.0, "uW": 1e-3, "nW": 1e-6, "pW": 1e-9}
_MAX_DB = 300.0


@dataclass(frozen=True)
class Power:
    """A power. `linear` is in milliwatts for dBm, and a share of digital full scale for dBFS."""

    linear: float
    unit: Literal["dBm", "dBFS"]

    def __str__(self) -> str:
        return f"{10 * math.log10(self.linear):.12g} {self.unit}"


def parse_frequency(text: object) -> float:
    """Return hertz. A bare number is in hertz."""
    return scaled(text, _HERTZ | _SAMPLE_RATES, "a frequency, such as 1.8 GHz")


def parse_low_frequency(text: object) -> float:
    """Return hertz, for a linewidth or the like. Here `mHz` is no slip for `MHz`."""
    return scaled(text, _LOW_HERTZ, "a frequency, such as 0.5 Hz or 10 mHz")


def parse_duration(text: object) -> float:
    """Return seconds. The unit is required."""
    return scaled(text, _SECONDS, "a duration with its unit, such as 5 s or 20 ms")


def parse_gain(text: object) -> float:
    """Return decibels. A bare number is in decibels."""
    return scaled(text, {"": 1.0, "dB": 1.0}, "a gain, such as 30 dB")


def parse_snr(text: object) -> float:
    """Return decibels. A bare number is in decibels."""
    return scaled(text, {"": 1.0, "dB": 1.0}, "an SNR, such as 10 dB")


def parse_power(text: object) -> Power:
    """Return a power given in dBm, dBW, dBFS or watts. The unit is required."""
    expected = "a power with its unit, such as 20 dBm, 100 mW or -6 dBFS"
    number, unit = split(text, expected)
    offset_db = {"dbm": 0.0, "dbfs": 0.0, "dbw": 30.0}.get(unit.lower())
    if offset_db is not None:
        level_db = number + offset_db
    elif (milliwatts := scaled(text, _MILLIWATTS, expected)) > 0:
        level_db = 10 * math.log10(milliwatts)
    else:
        raise ValueError(f"{text!r} is not a power above zero")
    if abs(level_db) > _MAX_DB:
        raise ValueError(f"{text!r} lies beyond ±{_MAX_DB:.0f} dB")
    return Power(10 ** (level_db / 10), "dBFS" if unit.lower() == "dbfs" else "dBm")


def scaled(text: object, units: Mapping[str, float], expected: str) -> float:
    """Return a number times its unit. Letter case counts only where it tells two units apart."""
    number, unit = split(text, expected)
    if unit in units:
        return number * units[unit]
    for name, scale in units.items():
        if unit.lower() == name.lower():
            return number * scale
    raise ValueError(f"{text!r} is not {expected}")


def split(text: object, expected: str) -> tuple[float, str]:
    """Return the number, and its unit as it was written."""
    match = _QUANTITY.fullmatch(str(text).translate(_TYPOGRAPHY).strip())
    if match is None or not math.isfinite(float(match[1])):
        hint = ". Write decimals with a point" if re.search(r"\d,\d", str(text)) else ""
        raise ValueError(f"{text!r} is not {expected}{hint}")
    return float(match[1]), match[2]
