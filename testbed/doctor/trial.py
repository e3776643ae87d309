"""What rank two would bring on these channels, and whether a few real frames deliver it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from controller.beamforming import Scheme, fit_to_limits, make_scheme, snr, warm_up
from controller.network import Network
from controller.results import Sounding
from controller.transmission.budget import least_measurable_snr
from nodes.decibels import to_db
from testbed.findings import NETWORK, Finding, warning_if

_FRAMES = 4
_TOLERANCE_DB = 1.0  # beyond the measurement's own confidence interval
_ADVICE = "Mend any other finding. Then `testbed run` splits the loss by cause."


def warm_schemes() -> list[Scheme]:
    """Return rank two and rank one. Call it before the radios run, since it may compile them."""
    schemes = [make_scheme("rank2"), make_scheme("rank1")]
    for scheme in schemes:
        warm_up(scheme)
    return schemes


def check_trial(
    network: Network, schemes: Sequence[Scheme], sounding: Sounding
) -> Iterator[Finding]:
    if not (channels := sounding.channels):
        return
    weights = [scheme(channels, network.limits) for scheme in schemes]
    two, one = (to_db(float(snr(channels, each).min())) for each in weights)
    text = f"the worst destination would get {two:.1f} dB, {two - one:+z.1f} dB on rank one"
    yield Finding(NETWORK, "rank two", "ok", text)

    frames = defaultdict(list)
    for _ in range(_FRAMES):
        fresh = network.sound()
        all_there = fresh.missing.keys() <= sounding.missing.keys()
        if fresh.channels and fresh.channels.width == channels.width and all_there:
            sent = network.transmit(fit_to_limits(fresh.channels, network.limits, weights[0]))
            for name, found in sent.measurements.items():
                frames[name].append((sent.predicted_snr[name], found.snr, found.snr_high))
    least_db = to_db(least_measurable_snr(network.settings.frame, len(sounding.groups)))
    for name, values in frames.items():
        predicted, measured, at_most = to_db(np.median(values, axis=0).clip(0))
        text = f"{measured:.1f} dB measured with rank two, and {predicted:.1f} dB predicted"
        falls_short = predicted >= least_db and at_most < predicted - _TOLERANCE_DB
        yield Finding(name, "trial", warning_if(falls_short), text, _ADVICE)
