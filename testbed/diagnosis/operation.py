"""The causes that are no fault of a radio: absent nodes, schemes, soundings, and all the rest."""

import math

from testbed.diagnosis.cases import Case, Rule
from testbed.diagnosis.remedy import Remedy, reframed

_MOST_BURSTS = 64
_MOST_GROUPS = 1024
_LOOK_CLOSER = Remedy(by_hand="Run `testbed doctor`, and look at the samples that --capture keeps.")
_TURN_ON = Remedy(by_hand="Turn a relay on, or raise the source's power.")


def _missing(case: Case) -> str | None:
    if not case.gap or case.gap.kind != "fault":
        return None
    name = next(name for name in case.frame.missing if name in case.gap.names)
    lack = f"all nodes were lost at once {case.where}" if _all_are_missing(case) else case.lack()
    return f"{lack}. The latest reason of {name}: {case.frame.missing[name].rstrip('.')}"


def _all_are_missing(case: Case) -> bool:
    return case.frame.missing.keys() >= {*case.setup.transmitters, *case.tally.run.destinations}


def _find_the_fault(case: Case) -> Remedy:
    if not _all_are_missing(case):
        return Remedy(by_hand="`testbed doctor` checks each node.")
    shared = "the control network, their host, or the air's process if the radios are simulated"
    return Remedy(by_hand=f"Look at what they share: {shared}.")


def _without_relays(case: Case) -> str | None:
    if not case.gap or case.gap.kind != "unheard" or case.frame.sweep.get("relays") != "":
        return None
    return f"{case.lack()}: only the direct links are left"


def _unsent(case: Case) -> str | None:
    if not case.gap or case.gap.kind != "unsent":
        return None
    return f"{case.lack()}: {(case.frame.error or 'the network changed meanwhile').rstrip('.')}"


def _another_scheme(case: Case) -> Remedy:
    if case.frame.error:
        return Remedy(by_hand="Mend the scheme, or leave it out.")
    return Remedy(by_hand="A quicker scheme leaves the network less time to change.")


def _undecoded(case: Case) -> str | None:
    if not case.gap or case.gap.kind != "undecoded":
        return None
    return f"{case.lack()}, as the check failed. The prediction leaves a silent relay out"


def _better_first_hop(case: Case) -> Remedy:
    simpler = "" if case.frame.modulation == "bpsk" else " A simpler modulation helps too."
    echoes = "If that changes nothing, `testbed doctor` shows whether echoes spoil its link."
    return Remedy(by_hand=f"Raise the source's power, or bring the relay nearer.{simpler} {echoes}")


def _stale(case: Case) -> str | None:
    if not (loss := case.loss) or loss.stale_db < max(case.cost_db, case.part_db("drift")) / 2:
        return None
    return f"{case.share(loss.stale_db)}: the links moved during a slow solve"


def _quicker_scheme(case: Case) -> Remedy:
    frame = case.frame
    in_virtual_time = math.isnan(frame.lead_s)
    cause = "has a latency in the config" if in_virtual_time else f"last took {frame.solve_s:.2g} s"
    return Remedy(
        by_hand=f"Use a quicker scheme: {frame.scheme} {cause}, and its weights were "
        f"{frame.weights_age_s:.2g} s old."
    )


def _longer_soundings(case: Case) -> Remedy:
    setup, changes, by_hand = case.setup, {}, "Stronger links help too."
    csi, groups = setup.config.csi, setup.frame.groups
    if "survey" in case.tally.run.about:  # which does not go by `csi`
        more = {"survey.soundings": str(min(4 * setup.config.survey.soundings, 1000))}
        return Remedy(more, "A visit then takes longer.", by_hand)
    if csi.pilots:
        changes["csi.pilots"] = "auto"
    if not csi.averaging:
        changes["csi.averaging"] = "true"
    if not changes and csi.most_bursts < _MOST_BURSTS:
        changes["csi.most_bursts"] = str(min(4 * csi.most_bursts, _MOST_BURSTS))
    if changes.keys() <= {"csi.most_bursts"} and groups < _MOST_GROUPS:
        changes["frame.groups"] = str(2 * groups)
    return Remedy(reframed(setup, changes), "Soundings then take more of the cycles.", by_hand)


def _unexplained_loss(case: Case) -> str | None:
    if case.loss and case.loss.largest != "unexplained":
        return f"no one cause has much of {case.cost_db:.2f} dB {case.where}"
    return case.share(case.part_db("unexplained")) if case.loss else None


def _for_an_unexplained_gap(case: Case) -> Remedy:
    if not case.gap or case.gap.kind != "unheard":
        return _LOOK_CLOSER
    if not case.lasting:
        other = "an unsteady phase"
    elif case.setup.shares_a_reference:
        other = "a radio that has not taken the common reference"
    else:
        other = "a clock beyond radio.frequency_tolerance"
    by_hand = f"A run cannot tell a weak link from {other}. `testbed doctor` can."
    changes = {"csi.pilots": "auto"} if case.setup.config.csi.pilots else {}
    return Remedy(changes, "Longer codes find weaker links.", by_hand)


MISSING_NODE = Rule("missing node", _missing, _find_the_fault)
NO_RELAYS = Rule("no relay is on", _without_relays, lambda _: _TURN_ON)
NO_WEIGHTS = Rule("no weights", _unsent, _another_scheme)
UNDECODED = Rule("a relay cannot decode", _undecoded, _better_first_hop)
STALE_WEIGHTS = Rule("stale weights", _stale, _quicker_scheme)
ESTIMATION = Rule("estimation", lambda case: case.led_by("estimation"), _longer_soundings)
UNEXPLAINED_GAP = Rule(
    "unexplained", lambda case: case.lack() if case.gap else None, _for_an_unexplained_gap
)
UNEXPLAINED_LOSS = Rule("unexplained", _unexplained_loss, lambda _: _LOOK_CLOSER)
