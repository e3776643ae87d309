"""A receiver's DC offset. The modems remove it, but it takes room that the signal then lacks."""

from collections.abc import Iterable, Iterator

from nodes.phy.levels import RX_CLIP
from testbed.diagnosis.cases import Case
from testbed.diagnosis.faults.noise_figure import referred_db
from testbed.diagnosis.faults.rounding import sent_dbfs
from testbed.diagnosis.observations import Receiver
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Finding, Remedy, named, warning_if

_LARGE = 0.3  # of full scale, from which it lowers an automatic gain
_MOST_OF_THE_PEAK = 0.88
_UNDER_THE_LEAKAGE_DBFS = -60.0


def _crowds_out(setup: Setup, name: str, offset: float, peak: float) -> bool:
    """Return whether it holds an automatic gain far down, or makes a fixed one clip."""
    matters = setup.radio(name, "rx_gain") is None or peak >= RX_CLIP
    return matters and offset > max(_LARGE, _MOST_OF_THE_PEAK * peak)


def remedy(nodes: Iterable[str]) -> Remedy:
    return Remedy(
        by_hand=f"Turn on the DC offset correction of {named(nodes)}, or calibrate its receiver."
    )


def check(setup: Setup, receiver: Receiver) -> Iterator[Finding]:
    name, reports = receiver.node.name, receiver.sounded or receiver.quiet
    levels = [report.level for report in reports if report.level]
    if not levels:
        return
    offset, peak = levels[-1].offset, levels[-1].peak
    text = f"it takes {offset:.0%} of the converter's range"
    if costs := _crowds_out(setup, name, offset, peak):
        text += f", at a gain of {receiver.gain_db:g} dB"
        own_db = referred_db(receiver.quiet[-1], receiver.gain_db)
        if (cost_db := own_db - min(receiver.noise_by_gain.values(), default=own_db)) > 0:
            text += f", where the noise figure is {cost_db:.1f} dB above its best"
    yield Finding(name, "DC offset", warning_if(costs), text, str(remedy([name])))


def explain(case: Case) -> Iterator[Diagnosis]:
    """Transmitters that send far below their own LO leakage give every receiver an offset."""
    crowded = (n for n in case.levels if _crowds_out(case.setup, n.node, n.offset, n.peak))
    offsets = {level.node: level.offset for level in crowded}
    if not offsets or sent_dbfs(case) < _UNDER_THE_LEAKAGE_DBFS:
        return
    text = (
        f"it takes {max(offsets.values()):.0%} of the converter's range at {named(offsets)}, "
        "and the lower gain can cost SNR in the prediction too"
    )
    if seen := case.by_converters(offsets, text):
        yield Diagnosis("DC offset", seen, remedy(offsets))
