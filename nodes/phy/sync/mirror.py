"""A receiver with I and Q swapped hears the spectrum mirrored, and may lock to its own image."""

import numpy as np
from msgspec.structs import replace

from nodes.arrays import Samples, centred, mean_power
from nodes.phy.sync.acquisition import Tolerance, acquire
from nodes.phy.waveforms.modem import Modem
from nodes.phy.window import Sync, Window

_CLEARLY = 4.0
_EXPLAINED = 0.1  # of a window's power, above which a burst is no image


def is_mirrored(
    modem: Modem, window: Window, sync: Sync, bursts: Samples, tolerance: Tolerance, heard: float
) -> bool:
    """Return whether `bursts` are stronger in the conjugate than the power `heard` of them."""
    if heard > _EXPLAINED * mean_power(centred(window.samples)):
        return False

    def strength(seen: Window) -> float:
        if not (found := acquire(modem, seen, sync, bursts, tolerance)):
            return 0.0
        spectrum = modem.spectrum(seen.samples, seen.tick, found.cfo)
        spectrum = spectrum * modem.ramp(found.arrival(seen))
        return float(np.sum([modem.correlate(spectrum, modem.template(b)).max() for b in bursts]))

    mirrored = strength(replace(window, raw=window.samples.conj(), image=0j))
    return mirrored > 0 and mirrored > _CLEARLY * strength(window)
