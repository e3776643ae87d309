"""A radio with I and Q swapped. Each receiver looks for it, in `nodes.phy.sync.mirror`."""

from collections.abc import Iterator, Mapping, Sequence

from nodes.transceiver import MirroredError
from testbed.diagnosis.cases import Case
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Finding, Remedy, named


def estimate(setup: Setup, missing: Mapping[str, str]) -> list[str]:
    """Return the nodes to blame. It is the source if all relays hear a mirrored spectrum."""
    names = [name for name, why in missing.items() if why.startswith(MirroredError.CAUSE)]
    source, *relays = setup.transmitters
    return [source] if len(names) > 1 and set(relays) <= set(names) else names


def remedy(nodes: Sequence[str]) -> Remedy:
    return Remedy(
        by_hand=f"Swap I and Q back at {named(nodes)}: in its driver's sample format, its "
        "baseband cables, or a converter that inverts the spectrum."
    )


def check(setup: Setup, missing: Mapping[str, str]) -> Iterator[Finding]:
    for name in estimate(setup, missing):
        text = "its spectrum is mirrored, so the links were not checked"
        yield Finding(name, "swapped I and Q", "failed", text, str(remedy([name])))


def explain(case: Case) -> Iterator[Diagnosis]:
    if case.gap and (names := estimate(case.setup, case.frame.missing)):
        seen = f"the spectrum is mirrored at {named(names)} {case.where}"
        yield Diagnosis("swapped I and Q", seen, remedy(names))
