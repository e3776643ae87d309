"""Demodulating a destination's capture away from the lab, with the destination's own code."""

import json
import math
import os
from pathlib import Path

import msgspec
import numpy as np

from nodes.messages import Data
from nodes.phy.frame import FrameFormat
from nodes.phy.measurement import Measurement
from nodes.phy.waveforms.single_carrier import SingleCarrierModem
from nodes.roles.content import evaluate
from testbed.captures.writing import EXTENSION
from testbed.errors import InputError


def measure_capture(path: str | os.PathLike[str]) -> Measurement:
    """Return the SNR and bit errors of a capture, named by either of its files or by neither."""
    place = Path(path)
    try:
        meta = json.loads(place.with_suffix(".sigmf-meta").read_bytes())
        samples = np.fromfile(place.with_suffix(".sigmf-data"), "<c8")
        facts, *segments = (
            {key.removeprefix(f"{EXTENSION}:"): value for key, value in part.items()}
            for part in (meta["global"], *meta["captures"])
        )
        frame = msgspec.convert(facts["frame"], FrameFormat)
        waveform, bursts = SingleCarrierModem(frame), {}
        for segment in segments:
            window = samples[segment["core:sample_start"] :][: frame.window]
            spectrum = waveform.spectrum(window, segment["tick"], segment["cfo"])
            bursts[segment["second"]] = waveform.symbols(spectrum, segment["arrival"])
        task = Data(
            facts["seed"],
            facts["modulation"],
            facts["direct_links"],
            direct=facts["direct"],
            packets=b"" if facts["packets"] else None,
        )
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from error
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{place} is damaged, or is not a testbed's capture: {error!r}") from error
    if True not in bursts:
        raise InputError(f"{place} lacks slots 3 and 4. It is a relay's, or the frame failed.")
    return evaluate(frame, task, bursts.get(False), bursts[True], math.inf).measurement
