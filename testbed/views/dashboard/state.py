"""The run's present state, in words."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from controller.agents.states import GONE
from nodes.errors import listed
from testbed.records.status import SILENCE_S, Liveness
from testbed.views import markup

_MOST_NAMES = 12
_MOST_REASONS = 4
_IN_COMMON = (
    "Look first at what they share: the air's process if the radios are "
    "simulated, the control network, or their host."
)


@dataclass(frozen=True)
class State:
    title: str
    tone: Literal["good", "warning", "bad", "plain"]
    lines: Sequence[str] = ()
    over: bool = False
    """Whether it stays true when the page loses its server."""

    @property
    def html(self) -> str:
        lines = "".join(f"<p>{markup.text(line)}</p>" for line in self.lines)
        title = f"<strong>{markup.text(self.title)}</strong>"
        return f'<div class="state {self.tone}" role="status">{title}{lines}</div>'


DISCONNECTED = State(
    "Disconnected",
    "bad",
    [
        "This page has lost its server, and keeps trying to reach it. If that has ended, as after "
        "a run with --watch, start `testbed watch RUN`."
    ],
)
CLOSED = State("The dashboard has closed", "plain", ["`testbed watch RUN` serves it again."])


def state_of(
    live: Liveness, ending: str | None, quiet_s: float | None, nodes: Collection[str] = ()
) -> State:
    """`quiet_s` is the time since the latest round, if there is one. `nodes` are all the run's."""
    if ending:
        how, _, why = ending.partition(": ")
        return State(f"Ended: {how}", "bad" if why else "plain", [why] if why else [], over=True)
    if not live.alive:
        why = "No process runs it, and it stored no ending. A full disk leaves a run like this too,"
        why += " and so does copying it while it goes on. --resume continues it."
        return State("Killed", "bad", [why], over=True)
    recent = quiet_s is not None and quiet_s <= SILENCE_S
    if live.silent_s > SILENCE_S and not recent:
        why = f"Its process exists, but has been silent for {live.silent_s:,.0f} s."
        return State("Frozen", "bad", [f"{why} It is stopped or stuck, or its disk is full."])
    quiet = [] if recent or quiet_s is None else [f"The latest round ended {quiet_s:,.0f} s ago."]
    if (status := live.status) is None:
        if recent:
            return State("Running", "good")
        return State("No new round", "warning", ["Its process exists, and tells no more.", *quiet])
    awaited, missing = listed(status.waiting_for, _MOST_NAMES), _missing(status.missing)
    match status.state:
        case "starting":
            return State("Starting", "plain", ["The radios are being opened and set."])
        case "waiting":
            return State(f"Waiting for {awaited}", "warning", ["It starts once all have joined."])
        case "paused" if nodes and status.missing.keys() >= {*nodes}:
            reasons = [why for why in dict.fromkeys(status.missing.values()) if why != GONE.text]
            return State(
                "Paused: all nodes are missing", "warning", [_IN_COMMON, *reasons[:_MOST_REASONS]]
            )
        case "paused":
            return State(f"Paused: waiting for {awaited}", "warning", missing)
        case "running":
            tone: Literal["good", "warning"] = "warning" if missing or quiet else "good"
            return State("Running", tone, [*quiet, *(missing or ["No node is missing."])])


def _missing(reasons: Mapping[str, str]) -> list[str]:
    """Return a line for each reason, with the nodes that it holds for."""
    nodes = defaultdict(list)
    for name, why in reasons.items():
        nodes[why].append(name)
    lines = [f"Missing now: {listed(names, _MOST_NAMES)} ({why})" for why, names in nodes.items()]
    if others := [name for names in list(nodes.values())[_MOST_REASONS:] for name in names]:
        lines[_MOST_REASONS:] = [f"Missing for other reasons: {listed(others, _MOST_NAMES)}"]
    return lines
