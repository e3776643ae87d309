"""A receiver whose peaks reach `RX_CLIP` of full scale."""

from collections.abc import Iterable, Iterator, Sequence

from nodes.messages import Report
from nodes.phy.levels import RX_CLIP
from testbed.diagnosis.cases import Case
from testbed.diagnosis.observations import Receiver
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Finding, Remedy, named


def clips(reports: Iterable[Report]) -> bool:
    return any(report.level and report.level.clipped for report in reports)


def remedy(setup: Setup, nodes: Sequence[str]) -> Remedy:
    return setup.automatic_gain(nodes, "Put 20 dB of attenuation before {}.")


def check(setup: Setup, receiver: Receiver) -> Iterator[Finding]:
    name = receiver.node.name
    if not clips([*receiver.quiet, *receiver.sounded]):
        yield Finding(name, "clipping", "ok", f"its highest peak is {receiver.peak_dbfs:.1f} dBFS")
        return
    when = "while no node transmits" if clips(receiver.quiet) else "on the sounding bursts"
    text = f"its receiver clips {when}, at a gain of {receiver.gain_db:g} dB"
    yield Finding(name, "clipping", "failed", text, str(remedy(setup, [name])))


def explain(case: Case) -> Iterator[Diagnosis]:
    if case.loss or case.gap:
        in_sounding = (level.node for level in case.levels if level.peak >= RX_CLIP)
        names = sorted({*case.frame.clipped, *in_sounding})
        if seen := case.by_converters(names, f"the receiver clips at {named(names)}"):
            yield Diagnosis("clipping", seen, remedy(case.setup, names))
