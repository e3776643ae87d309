"""Demodulating a destination's capture away from the lab, with the destination's own code."""

import json
import math
import os
from pathlib import Path

import numpy as np

from nodes.messages import Data
from nodes.phy.coding.base import UNCODED
from nodes.phy.frame import FrameFormat
from nodes.phy.iq import without_image
from nodes.phy.measurement import Measurement
from nodes.phy.protocols import PROTOCOLS, ProtocolError, load_protocol, require_version
from nodes.roles.content import measure_frame
from testbed.captures.writing import EXTENSION
from testbed.errors import InputError


def measure_capture(
    path: str | os.PathLike[str], protocol: str | os.PathLike[str] | None = None
) -> Measurement:
    """Return the SNR and bit errors of a capture, named by either of its files or by neither.

    `protocol` is the file of a user's relay protocol that is not installed. It is run, so it is
    never looked for.
    """
    if protocol is not None:
        load_protocol(Path(protocol))
    place = Path(path)
    try:
        meta = json.loads(place.with_suffix(".sigmf-meta").read_bytes())
        samples = np.fromfile(place.with_suffix(".sigmf-data"), "<c8")
        facts, *segments = (
            {key.removeprefix(f"{EXTENSION}:"): value for key, value in part.items()}
            for part in (meta["global"], *meta["captures"])
        )
        frame = FrameFormat.from_stored(facts["frame"])
        modem, bursts = frame.modem(carrier=facts.get("carrier", math.inf)), {}
        for segment in segments:
            window = samples[segment["core:sample_start"] :][: frame.window]
            window = without_image(window, complex(*segment.get("image", ())))
            place_in_time = segment["tick"], segment["arrival"], segment["cfo"]
            bursts[segment["second"]] = modem.demodulate(window, *place_in_time)
        task = Data(
            facts["seed"],
            facts["modulation"],
            facts["direct_links"],
            protocol=facts.get("protocol", "direct" if facts["direct"] else "alamouti"),
            packets=[] if facts["packets"] else None,
            width=facts.get("group_width", 1),
            code_rate=facts.get("code_rate", UNCODED),
        )
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from error
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{place} is damaged, or is not a testbed's capture: {error!r}") from error
    if True not in bursts:
        raise InputError(f"{place} lacks slots 3 and 4. It is a relay's, or the frame failed.")
    try:
        if task.protocol not in PROTOCOLS:
            require_version(task.protocol, str(facts.get("protocol_version")))
    except ProtocolError as error:
        advice = "Give its file as `protocol`. The run has a copy in its folder `schemes`."
        raise InputError(f"{place}: {error.cause}. {advice}") from error
    return measure_frame(frame, task, bursts.get(False), bursts[True], math.inf).measurement
