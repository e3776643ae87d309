"""One direction of one channel: setting it, and reading back what UHD made of that.

UHD moves a setting to the nearest that it has, and at most logs a warning.
"""

import math
from collections.abc import Iterator
from typing import Any, Literal

from nodes.radios.base import RadioError
from nodes.radios.usrp.families import calibrations_of
from nodes.radios.usrp.library import MultiUsrp, Streamer, load_uhd
from nodes.radios.usrp.reference import await_lock

_RATE_TOLERANCE = 1e-7  # a B200's synthesised master clock is not exact
_TUNING_TOLERANCE = 0.02  # of the sample rate: the signal must stay inside the filters
_GAIN_TOLERANCE_DB = 1.0
_FILTER_WIDTH = 2  # sample rates: the band's edges stay flat
_AD936X_NARROWEST_HZ = 200e3


class Chain:
    def __init__(self, usrp: MultiUsrp, direction: Literal["rx", "tx"], channel: int) -> None:
        self._usrp = usrp
        self._direction = direction
        self._channel = channel
        self._word = {"rx": "receive", "tx": "transmit"}[direction]
        channels = getattr(usrp, f"get_{direction}_num_channels")()
        if not 0 <= channel < channels:
            raise RadioError(
                f"this radio has {channels} {self._word} channel(s), counted from 0, and no "
                f"channel {channel}",
                "Check the node's channel and subdevice.",
            )

    @property
    def frequency_hz(self) -> float:
        return float(self._get("freq"))

    @property
    def gain_db(self) -> float:
        return float(self._get("gain"))

    @property
    def gain_range_db(self) -> tuple[float, float]:
        gains = self._get("gain_range")
        return gains.start(), gains.stop()

    @property
    def antenna(self) -> str:
        return str(self._get("antenna"))

    @property
    def full_scale_dbm(self) -> float | None:
        """The power at digital full scale and the present gain, if UHD has a calibration."""
        if not getattr(self._usrp, f"has_{self._direction}_power_reference")(self._channel):
            return None
        try:
            return float(self._get("power_reference"))
        except RuntimeError as error:
            # A B200 answers `has_` for the antenna that it opened with, not for the present one.
            if "no cal data" in str(error):
                return None
            raise

    def details(self) -> dict[str, str]:
        """Return what else the record should hold about this chain."""
        details = {
            "frontend": self._get("subdev_name"),
            "rate": self._get("rate"),
            "bandwidth_hz": self._get("bandwidth"),
            "full_scale_dbm": self.full_scale_dbm,
            "missing_calibrations": " ".join(self._missing_calibrations()) or None,
        }
        return {f"{self._direction}_{k}": str(v) for k, v in details.items() if v is not None}

    def set_rate(self, rate: int) -> None:
        self._set("rate", float(rate))

    def set_antenna(self, antenna: str | None) -> None:
        if antenna is None:
            return
        if antenna not in (antennas := self._get("antennas")):
            raise RadioError(
                f"this radio has no {self._word} antenna {antenna!r}",
                f"Set {self._direction}_antenna to one of: {', '.join(antennas)}.",
            )
        self._set("antenna", antenna)

    def tune(self, frequency_hz: float) -> None:
        """Tune the LO alone. The DSP's oscillator stays at 0 Hz: it restarts with each burst."""
        types = load_uhd().types
        request = types.TuneRequest(frequency_hz)
        # Left to itself, UHD puts the LO of some boards aside, for the DSP to make up.
        request.rf_freq_policy = request.dsp_freq_policy = types.TuneRequestPolicy.manual
        request.rf_freq, request.dsp_freq = frequency_hz, 0.0
        self._set("freq", request)

    def set_gain(self, gain_db: float) -> float:
        """Set the nearest gain that the chain has, and return it."""
        self._set("gain", self._get("gain_range").clip(gain_db, True))  # UHD would round down
        return self.gain_db

    def finish_ad936x(self, rate: int) -> None:
        """Set what UHD undoes on an AD936x with each new clock or streamer. Others need neither.

        A narrow filter keeps neighbours out of the converter. Without IQ tracking, which making a
        transmit streamer turns off, a relay would forward its own image.
        """
        widths = self._get("bandwidth_range")
        if widths.start() <= _AD936X_NARROWEST_HZ:
            self._set("bandwidth", widths.clip(_FILTER_WIDTH * rate))
            # Without the keyword, UHD takes True for a complex correction, and only warns.
            self._usrp.set_rx_iq_balance(enb=True, chan=self._channel)

    def make_streamer(self) -> Streamer:
        arguments = load_uhd().usrp.StreamArgs("fc32", "sc16")
        arguments.channels = [self._channel]
        return getattr(self._usrp, f"get_{self._direction}_stream")(arguments)

    def verify(self, rate: int, frequency_hz: float, gain_db: float | None) -> None:
        """Raise unless the chain is near enough to these settings, and its LO locks."""
        if not math.isclose(got := self._get("rate"), rate, rel_tol=_RATE_TOLERANCE):
            master_hz = self._usrp.get_master_clock_rate()
            raise RadioError(
                f"asked for a sample rate of {rate} S/s and got {got:.9g} S/s, from a master "
                f"clock of {master_hz / 1e6:g} MHz",
                rate_advice(rate, master_hz),
            )
        if abs(self.frequency_hz - frequency_hz) > _TUNING_TOLERANCE * rate:
            band = getattr(self._usrp, f"get_fe_{self._direction}_freq_range")(self._channel)
            raise RadioError(
                f"asked to {self._word} at {frequency_hz / 1e6:.9g} MHz and got "
                f"{self.frequency_hz / 1e6:.9g} MHz",
                "Choose a radio.frequency that its LO reaches, "
                f"within {band.start() / 1e6:.0f} to {band.stop() / 1e6:.0f} MHz.",
            )
        if gain_db is not None and abs(self.gain_db - gain_db) > _GAIN_TOLERANCE_DB:
            lowest, highest = self.gain_range_db
            raise RadioError(
                f"asked for a {self._word} gain of {gain_db:g} dB and got {self.gain_db:g} dB",
                f"Set {self._direction}_gain within {lowest:g} to {highest:g} dB.",
            )
        if "lo_locked" in self._get("sensor_names"):  # a board with no LO has no such sensor
            read = getattr(self._usrp, f"get_{self._direction}_sensor")
            await_lock(
                lambda: read("lo_locked", self._channel).to_bool(),
                f"lock of the {self._word} LO",
                "Check the reference's level, and that the daughterboard is seated.",
                to="lo",
            )

    def _missing_calibrations(self) -> Iterator[str]:
        """Yield the programs whose results for this daughterboard UHD does not find."""
        for key, program in calibrations_of(self._get("subdev_name"), self._direction).items():
            board = getattr(self._usrp, f"get_usrp_{self._direction}_info")(self._channel)
            serial = board.get(f"{self._direction}_serial", "")
            if not load_uhd().usrp.cal.database.has_cal_data(key, serial):
                yield program

    def _get(self, setting: str) -> Any:
        return getattr(self._usrp, f"get_{self._direction}_{setting}")(self._channel)

    def _set(self, setting: str, value: object) -> None:
        getattr(self._usrp, f"set_{self._direction}_{setting}")(value, self._channel)


def rate_advice(rate: int, master_hz: float) -> str:
    """Name the nearest whole rate that keeps the half-band filters."""
    master = round(master_hz)
    rates = [master // step for step in range(4, 513, 4) if master % step == 0]
    nearest = min(rates, key=lambda each: abs(each - rate), default=None)
    example = f", such as {nearest / 1e6:.9g} MHz" if nearest else ""
    return (
        f"Choose a radio.sample_rate that divides it{example}. "
        "If the device gives a master_clock_rate, try without it."
    )
