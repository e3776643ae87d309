"""The causes that are no fault of a radio: absent nodes, schemes, soundings, and all the rest."""

import math
from collections.abc import Iterator

from controller.solving import is_quick
from testbed.diagnosis.cases import Case
from testbed.diagnosis.setup import Setup
from testbed.findings import Diagnosis, Remedy
from testbed.schemes import latency_s

_MOST_BURSTS = 64
_MOST_GROUPS = 1024
_LOOK_CLOSER = Remedy(by_hand="Run `testbed doctor`, and look at the samples that --capture keeps.")
_MORE_ROUNDS = Remedy(by_hand="More rounds would show whether it is real.")


def explain_failure(case: Case) -> Iterator[Diagnosis]:
    """A node had a fault, a scheme gave no weights, or a relay's check failed."""
    gap, frame = case.gap, case.frame
    if gap and gap.kind == "fault":
        seen, step = case.gap_in_words, "`testbed doctor` checks each node."
        if frame.missing.keys() >= {*case.setup.transmitters, *case.tally.run.destinations}:
            seen = f"all nodes were lost at once {case.where}"
            step = (
                "Look at what they share: the control network, their host, or the air's process "
                "if the radios are simulated."
            )
        name = next(name for name in frame.missing if name in gap.names)
        seen += f". The latest reason of {name}: {frame.missing[name].rstrip('.')}"
        yield Diagnosis("missing node", seen, Remedy(by_hand=step))
    elif gap and gap.kind == "unsent":
        why = "the network changed meanwhile"
        step = "A quicker scheme leaves the network less time to change."
        if frame.error:
            why, step = frame.error.rstrip("."), "Mend the scheme, or leave it out."
        yield Diagnosis("no weights", f"{case.gap_in_words}: {why}", Remedy(by_hand=step))
    elif gap and gap.kind == "undecoded":
        seen = f"{case.gap_in_words}, as the check failed. The prediction leaves a silent relay out"
        step = "Raise the source's power, or bring the relay nearer."
        if frame.modulation != "bpsk":
            step += " A simpler modulation helps too."
        step += " If that changes nothing, `testbed doctor` shows whether echoes spoil its link."
        yield Diagnosis("a relay cannot decode", seen, Remedy(by_hand=step))


def explain_csi(case: Case) -> Iterator[Diagnosis]:
    """The weights were solved on channels that were too old, or too noisy."""
    loss, frame = case.loss, case.frame
    is_stale = loss and loss.stale_db >= max(case.cost_db, case.part_db("drift")) / 2
    if loss and is_stale and (why := _slowness(case)):
        seen = f"{case.share(loss.stale_db)}: the links moved during a slow solve"
        age = f"its weights were {frame.weights_age_s:.2g} s old"
        step = f"Use a quicker scheme: {frame.scheme} {why}, and {age}."
        yield Diagnosis("stale weights", seen, Remedy(by_hand=step))
    if share := case.led_by("estimation"):
        yield Diagnosis("estimation", share, _longer_soundings(case.setup))


def _slowness(case: Case) -> str | None:
    """Say how the scheme is slow. A quick one's weights are old too if links outrun the grants."""
    frame, setup = case.frame, case.setup
    if not math.isnan(frame.lead_s):  # in real time
        window_s = setup.frame.update_window / case.tally.run.about["sample_rate"]
        return None if is_quick(frame.solve_s, window_s) else f"last took {frame.solve_s:.2g} s"
    own = (each for each in setup.config.beamforming.schemes if each.label == frame.scheme)
    has_latency = any(latency_s(each.parameters) for each in own)
    return "has a latency in the config" if has_latency else None


def explain_other_gap(case: Case) -> Iterator[Diagnosis]:
    if not case.gap:
        return
    if case.gap.kind != "unheard":
        yield Diagnosis("unexplained", case.gap_in_words, _LOOK_CLOSER)
    elif case.frame.sweep.get("relays") == "":
        seen = f"{case.gap_in_words}: only the direct links are left"
        step = "Turn a relay on, or raise the source's power."
        yield Diagnosis("no relay is on", seen, Remedy(by_hand=step))
    else:
        if not case.lasting:
            other = "an unsteady phase"
        elif case.setup.shares_a_reference:
            other = "a radio that has not taken the common reference"
        else:
            other = "a clock beyond radio.frequency_tolerance"
        by_hand = f"A run cannot tell a weak link from {other}. `testbed doctor` can."
        changes = {"csi.pilots": "auto"} if case.setup.config.csi.pilots else {}
        remedy = Remedy(changes, "Longer codes find weaker links.", by_hand)
        yield Diagnosis("unexplained", case.gap_in_words, remedy)


def explain_other_loss(case: Case) -> Iterator[Diagnosis]:
    if case.loss:
        seen = f"no one cause has much of {case.cost_db:.2f} dB {case.where}"
        remedy = _LOOK_CLOSER
        if case.loss.largest == "unexplained":
            seen = case.share(part_db := case.part_db("unexplained"))
            if part_db < case.loss.scatter_db:
                seen, remedy = f"{seen}: that is within the measurements' scatter", _MORE_ROUNDS
        yield Diagnosis("unexplained", seen, remedy)


def _longer_soundings(setup: Setup) -> Remedy:
    csi, groups, by_hand = setup.config.csi, setup.frame.groups, "Stronger links help too."
    if setup.surveying:
        changes = {"survey.soundings": str(min(4 * setup.config.survey.soundings, 1000))}
        return Remedy(changes, "A visit then takes longer.", by_hand)
    changes = {"csi.pilots": "auto"} if csi.pilots else {}
    if not csi.averaging:
        changes["csi.averaging"] = "true"
    if not changes:
        if csi.most_bursts < _MOST_BURSTS:
            changes["csi.most_bursts"] = str(min(4 * csi.most_bursts, _MOST_BURSTS))
        if groups < _MOST_GROUPS:
            changes["frame.groups"] = str(2 * groups)
    return Remedy(setup.reframed(changes), "Soundings then take more of the cycles.", by_hand)
