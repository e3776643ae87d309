"""How far each transmitter's amplifier compresses, from one sounding at two powers."""

from collections.abc import Mapping

import numpy as np

from nodes.arrays import Reals
from nodes.messages import SoundedLinks

QUIET_SHARE = 0.25
"""Of the sounding power, at which the quiet burst is sent."""

_SIGMAS = 3.0


def compression(
    quiet: Mapping[str, SoundedLinks],
    loud: Mapping[str, SoundedLinks],
    moved: Mapping[str, Reals],
    codes: int,
) -> Reals:
    """Return the share of its power gain that each transmitter loses in the loud burst, (codes,).

    `moved` is the variance that each destination's gains may have gained between the bursts. The
    share is zero where that or noise could explain it. Destinations count by their SNR.
    """
    expected, found, variance = np.zeros((3, codes))
    for name in sorted(quiet.keys() & loud.keys() & moved.keys()):
        low, high = (np.abs(links[name].gains) ** 2 for links in (quiet, loud))
        noise = quiet[name].variance / QUIET_SHARE + loud[name].variance
        expected += (low - quiet[name].variance) / QUIET_SHARE / noise
        found += (high - loud[name].variance) / noise
        spread = 1 + moved[name] / noise
        variance += spread * (spread + 2 * low / QUIET_SHARE / noise)
    shortfall = expected - found
    is_clear = (shortfall > _SIGMAS * np.sqrt(variance)) & (expected > 0)
    return np.divide(shortfall, expected, out=np.zeros(codes), where=is_clear)
