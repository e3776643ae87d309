"""A transmitter's IQ imbalance, whose image falls on the mirrored subcarriers.

`nodes.phy.emissions` measures it. A receiver corrects its own, in `nodes.phy.iq`.
"""

import math
from collections.abc import Iterable, Iterator

from controller.results import Emissions
from nodes.decibels import to_db
from testbed.diagnosis.cases import Case
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Finding, Remedy, Threshold, named

_THRESHOLD_DB = Threshold(-33.0)  # which takes 0.4 dB from an SNR of 23 dB


def remedy(nodes: Iterable[str]) -> Remedy:
    return Remedy(
        by_hand=f"Calibrate the transmit IQ balance of {named(nodes)}, as uhd_cal_tx_iq_balance "
        "does for a daughterboard. A single carrier's image falls outside its band."
    )


def check(setup: Setup, emissions: Emissions) -> Iterator[Finding]:
    for name, level_db in zip(setup.transmitters, to_db(emissions.image).tolist(), strict=True):
        text = "none is seen in the signal's band"
        if math.isfinite(level_db):
            text = f"it sends a mirror image {-level_db:.0f} dB below its signal"
        yield Finding(name, "IQ image", _THRESHOLD_DB.status(level_db), text, str(remedy([name])))


def explain(case: Case) -> Iterator[Diagnosis]:
    if not (case.loss and case.led_by("distortion")):
        return
    image_db = case.loss.image_db
    if 2 * image_db >= case.part_db("distortion") and (found := case.emitters("image")):
        seen = f"from {named(found)}, at up to {max(found.values()):.0f} dB of the signal"
        yield Diagnosis("IQ image", f"{case.share(image_db)}, {seen}", remedy(found))
