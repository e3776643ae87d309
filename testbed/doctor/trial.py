"""What rank two would bring on these channels, and whether a few real frames deliver it."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from controller.beamforming import (
    call_on_band,
    equivalent_snr,
    fit_band_to_limits,
    make_scheme,
    warm_up,
)
from controller.network import Network
from controller.results import Sounding
from controller.transmission.budget import least_measurable_snr
from testbed.doctor.findings import NETWORK, Finding

_FRAMES = 4
_TOLERANCE_DB = 1.0  # beyond the measurement's own confidence interval
_ADVICE = (
    "Mend any other finding. Then try less power, against distortion, and a lower "
    "radio.sample_rate, against echoes."
)


class Trial:
    """Make it before the radios run, since the solver may have to be compiled."""

    def __init__(self) -> None:
        self._schemes = [make_scheme("rank2"), make_scheme("rank1")]
        for scheme in self._schemes:
            warm_up(scheme)

    def check(self, network: Network, sounding: Sounding) -> Iterator[Finding]:
        if not (groups := sounding.groups):
            return
        weights = [call_on_band(scheme, groups, network.limits) for scheme in self._schemes]
        two, one = (_decibels(equivalent_snr(groups, each).min()) for each in weights)
        text = f"the worst destination would get {two:.1f} dB, {two - one:+z.1f} dB on rank one"
        yield Finding(NETWORK, "rank two", "ok", text)

        frames = defaultdict(list)
        for _ in range(_FRAMES):
            fresh = network.sound()
            if len(fresh.groups) == len(groups) and not fresh.missing.keys() - sounding.missing:
                sent = network.transmit(
                    fit_band_to_limits(fresh.groups, network.limits, weights[0])
                )
                for name, found in sent.measurements.items():
                    frames[name].append((sent.predicted_snr[name], found.snr, found.snr_high))
        least_db = _decibels(least_measurable_snr(network.settings.frame, len(groups)))
        for name, values in frames.items():
            predicted, measured, at_most = map(_decibels, np.median(values, axis=0))
            text = f"{measured:.1f} dB measured with rank two, and {predicted:.1f} dB predicted"
            if least_db <= predicted and at_most < predicted - _TOLERANCE_DB:
                yield Finding(name, "trial", "warning", text, _ADVICE)
            else:
                yield Finding(name, "trial", "ok", text)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf
