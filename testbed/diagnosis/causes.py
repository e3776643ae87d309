"""The causes that can be named. A new one is a test, a remedy, and a row in `RULES`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from controller.results import Cause
from testbed.analysis import Tally
from testbed.diagnosis import remedies, transmitters
from testbed.diagnosis.cases import LOUD_DB, Case, cases_of, named
from testbed.diagnosis.remedies import Remedy

_LEAST_SHARE = 0.4  # of the whole loss, that a cause must have to be named
_REAL_PULSES = 2 / 3  # of the whole loss. A radio's own errors pass for up to half as pulses
_NONLINEAR: tuple[Cause, ...] = ("distortion", "interference", "unexplained")
_ROUNDING_DBFS = -92.0  # of a transmitter with 14 bits, in a symbol
_RADIOS_OWN_DB = 40.0  # no radio is asked for a cleaner signal than this
_OWN_CLOCKS_DB = 32.0  # nor one that shares no reference, for a steadier phase


@dataclass(frozen=True)
class Diagnosis:
    cause: str
    evidence: str
    remedy: Remedy
    cost_db: float
    """The whole loss where it is largest. Infinite for a gap in the measurements."""

    def __str__(self) -> str:
        lead = "Largest cause" if 0 < self.cost_db < float("inf") else "Cause"
        return f"{lead}: {self.cause}, {self.evidence}. {self.remedy}"


class Rule(NamedTuple):
    cause: str
    evidence: Callable[[Case], str | None]
    """What shows the cause, or `None` if the case is not of this cause."""
    remedy: Callable[[Case], Remedy]


def diagnose(tally: Tally) -> list[Diagnosis]:
    """Return each cause once, with the case in which it costs most. The costliest comes first."""
    found: dict[tuple[Rule, bool], list[tuple[Case, str]]] = {}
    for case in sorted(cases_of(tally), key=lambda case: -case.cost_db):
        for rule in RULES:
            if evidence := rule.evidence(case):
                is_open_gap = rule.cause == "unexplained" and bool(case.gap)
                found.setdefault((rule, is_open_gap), []).append((case, evidence))
                break
    if any(rule.cause == "drift" for rule, _ in found):  # which has fading's remedy
        found = {key: cases for key, cases in found.items() if key[0].cause != "fading"}
    diagnoses = []
    for (rule, _), ((case, evidence), *others) in found.items():
        if more := sum(other.cost_db > 0 for other, _ in others):
            evidence += f"; it leads in {more} more case{'s' * (more > 1)}"
        remedy = rule.remedy(case) if case.setup.known else remedies.WITHOUT_A_CONFIG
        diagnoses.append(Diagnosis(rule.cause, evidence, remedy, case.cost_db))
    return diagnoses


def _size(case: Case, part_db: float) -> str:
    """Another cause may have helped, and then a part is larger than the whole."""
    part = f"{part_db:.2f}" if round(part_db, 2) <= round(case.cost_db, 2) else "all"
    return f"{part} of {case.cost_db:.2f} dB {case.where}"


def _gap(case: Case) -> str:
    assert case.gap is not None
    what = {
        "fault": "took no part",
        "unheard": "could not be heard",
        "unsent": "lost its frame" if case.frame.weights else "sent nothing",
        "undecoded": "stayed silent",
        "silent": "measured no signal",
    }
    return f"{named(sorted(case.gap.names))} {what[case.gap.kind]} {case.where}"


def _of_converters(case: Case, nodes: Sequence[str], seen: str) -> str | None:
    """Return the evidence with what was `seen`, if these nodes' converters can cause the case."""
    if not nodes:
        return None
    if case.gap:
        concerned = case.gap.names.union(case.setup.transmitters)
        return f"{_gap(case)}: {seen}" if concerned.intersection(nodes) else None
    if not case.loss:
        return f"{seen} {case.where}".rstrip()
    part_db = case.part_db(*_NONLINEAR)
    return f"{_size(case, part_db)}: {seen}" if part_db >= _LEAST_SHARE * case.cost_db else None


def _fault(case: Case) -> str | None:
    if not case.gap or case.gap.kind != "fault":
        return None
    name = next(name for name in case.frame.missing if name in case.gap.names)
    return f"{_gap(case)}. The latest reason of {name}: {case.frame.missing[name].rstrip('.')}"


def _unsent(case: Case) -> str | None:
    if not case.gap or case.gap.kind != "unsent":
        return None
    return f"{_gap(case)}: {(case.frame.error or 'the network changed meanwhile').rstrip('.')}"


def _undecoded(case: Case) -> str | None:
    if not case.gap or case.gap.kind != "undecoded":
        return None
    return f"{_gap(case)}, as the check failed. The prediction leaves a silent relay out"


def _too_loud(case: Case) -> str | None:
    if not (loss := case.loss) or loss.stale_db > 0:
        return None
    if case.part_db("interference") > _REAL_PULSES * loss.whole_db:
        return None
    by_clocks = loss.largest == "drift" and not case.setup.shares_a_reference
    least_db = _OWN_CLOCKS_DB if by_clocks else _RADIOS_OWN_DB
    if not (loss.measured_db >= least_db and loss.predicted_db >= LOUD_DB):
        return None
    # Slight movement and an oscillator's noise look alike in the budget.
    limit = "the radios themselves" + ", or slight movement," * (loss.largest == "drift")
    seen = f"{limit} hold the SNR to {loss.measured_db:.0f} dB"
    return f"{loss.whole_db:.2f} dB {case.where}: {seen}"


def _fading(case: Case) -> str | None:
    if not case.swing_db:
        return None
    strays = f"a frame's SNR strays {case.swing_db:.1f} dB rms from its prediction {case.where}"
    return f"{strays}: gains and losses cancel in the mean"


def _clipping(case: Case) -> str | None:
    clipped = case.clipped if case.loss or case.gap else []
    return _of_converters(case, clipped, f"the receiver clips at {named(clipped)}")


def _rounding(case: Case) -> str | None:
    names = [level.node for level in case.coarse]
    seen = f"the noise is under one step of the converter at {named(names)}"
    return _of_converters(case, names, seen)


def _transmit_range(case: Case) -> str | None:
    if not (case.loss or case.gap):
        return None
    # Rounding costs 0.4 dB once it is 10 dB below the noise. A sounding is weaker than the limit.
    needed_db = max(case.loss.predicted_db if case.loss else 0.0, 10.0) + 10
    if not case.sent_dbfs - _ROUNDING_DBFS < needed_db:
        return None
    seen = f"the signal leaves at {case.sent_dbfs:.0f} dBFS, too low for the converter's range"
    return _of_converters(case, case.setup.transmitters, seen)


def _stale(case: Case) -> str | None:
    if not (loss := case.loss) or loss.stale_db < max(case.cost_db, case.part_db("drift")) / 2:
        return None
    return f"{_size(case, loss.stale_db)}: the links moved during a slow solve"


def _charged(cause: Cause) -> Callable[[Case], str | None]:
    def evidence(case: Case) -> str | None:
        loss, part_db = case.loss, case.part_db(cause)
        if not loss or loss.largest != cause or part_db < _LEAST_SHARE * loss.whole_db:
            return None
        if cause == "drift" and loss.drifter is not None:
            return (
                f"{_size(case, part_db)}, most of it from {case.setup.transmitters[loss.drifter]}"
            )
        return _size(case, part_db)

    return evidence


def _of_drift(finer: Callable[[Case], str | None]) -> Callable[[Case], str | None]:
    def evidence(case: Case) -> str | None:
        seen = finer(case) if _charged("drift")(case) else None
        return seen and f"{_size(case, case.part_db('drift'))}: {seen}"

    return evidence


def _of_ofdm(*, leaks: bool) -> Callable[[Case], str | None]:
    def evidence(case: Case) -> str | None:
        if not (case.loss and _charged("timing")(case) and case.setup.frame.subcarriers > 1):
            return None
        leakage_db = case.loss.leakage_db
        part_db = leakage_db if leaks else case.part_db("timing") - leakage_db
        return _size(case, part_db) if 2 * part_db >= case.part_db("timing") else None

    return evidence


def _unexplained(case: Case) -> str | None:
    if case.gap:
        return _gap(case)
    if case.loss and case.loss.largest != "unexplained":
        return f"no one cause has much of {case.cost_db:.2f} dB {case.where}"
    return _size(case, case.part_db("unexplained")) if case.loss else None


# The first that has evidence is named. So a finer cause stands before the budget's key for it.
RULES = (
    Rule("missing node", _fault, remedies.fault),
    Rule("no weights", _unsent, remedies.unsent),
    Rule("a relay cannot decode", _undecoded, remedies.undecoded),
    Rule("fading", _fading, remedies.drift),
    Rule("clipping", _clipping, remedies.clipping),
    Rule("too loud", _too_loud, remedies.too_loud),
    Rule("rounding", _rounding, remedies.rounding),
    Rule("transmit range", _transmit_range, remedies.transmit_range),
    Rule("stale weights", _stale, remedies.stale),
    Rule("estimation", _charged("estimation"), remedies.estimation),
    Rule("transient", _of_drift(transmitters.seen_transient), transmitters.transient),
    Rule("TX-to-RX walk", _of_drift(transmitters.seen_walk), transmitters.walk),
    Rule("drift", _charged("drift"), remedies.drift),
    Rule("echoes beyond the prefix", _of_ofdm(leaks=False), remedies.echoes),
    Rule("leakage between subcarriers", _of_ofdm(leaks=True), remedies.leakage),
    Rule("timing", _charged("timing"), remedies.timing),
    Rule("distortion", _charged("distortion"), remedies.distortion),
    Rule("interference", _charged("interference"), remedies.interference),
    Rule("unexplained", _unexplained, remedies.unexplained),
)
