"""A network for a script to drive, through the same calls as the loop. See docs/python.md."""

import os
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from controller.beamforming import Weights
from controller.loop import store_round
from controller.network import Network
from controller.record import Record
from controller.results import FrameResult, Sounding, Transmission
from controller.settings import NetworkSettings, Point
from controller.transmission.transfer import Transfer
from nodes.units import parse_gain
from testbed.config.load import load_config
from testbed.config.sweep import Step
from testbed.experiments.folder import mark_started, new_run_folder
from testbed.experiments.network import open_network
from testbed.experiments.remarks import read_remarks
from testbed.experiments.session import about_a_run, storing_the_ending
from testbed.experiments.status import StatusFile

_UNNAMED = "script"


class ScriptedNetwork(Network):
    """Gathers a script's calls into rounds: a sounding, and at most one frame of each scheme."""

    def __init__(self, settings: NetworkSettings) -> None:
        super().__init__(settings)
        self.record: Record | None = None
        self.folder: Path | None = None
        """Of the record, if there is one."""
        self._step = Step()
        self._soundings: dict[int, Sounding] = {}  # of the round so far, by cycle
        self._frames: dict[str, FrameResult] = {}
        self._schemes: dict[str, None] = {}  # all that have been sent, in their order
        self._returned_at = 0.0

    def at(
        self, *, placement: object = "", attenuation: object = None, setting: object = ""
    ) -> None:
        """Give later rounds these swept values. After a move, the next sounding sets the gains."""
        decibels = None if attenuation is None else parse_gain(attenuation)
        before, step = self._step, Step(str(placement), decibels, str(setting))
        self.end_round()
        self._step = step
        if replace(before, setting="") != replace(step, setting=""):
            self.start_anew()

    def move_to(self, point: Point) -> None:
        self.end_round()
        super().move_to(point)

    def sound(self) -> Sounding:
        self.end_round()
        sounding = super().sound()
        self._soundings[sounding.cycle] = sounding
        if sounding.channels is None:  # nothing can be sent, which is an outage of every scheme
            self._frames = {name: FrameResult(name, sounding, None, 0.0) for name in self._schemes}
        self._returned_at = time.perf_counter()
        return sounding

    def transmit(
        self,
        weights: Weights | Sequence[Weights],
        transfer: Transfer | None = None,
        scheme: str = "",
        *,
        solved_on: Sounding | None = None,
    ) -> Transmission:
        name, solve_s = str(scheme or _UNNAMED), time.perf_counter() - self._returned_at
        if name in self._frames:
            self.end_round()
        sent = super().transmit(weights, transfer, name, solved_on=solved_on)
        latest = self._sounding
        assert latest is not None
        first = solved_on or latest
        self._soundings |= {each.cycle: each for each in (first, latest)}
        fresher = None if first is latest else latest
        self._frames[name] = FrameResult(name, first, sent, solve_s, sent.error, fresher)
        self._schemes[name], self._returned_at = None, time.perf_counter()
        return sent

    def end_round(self) -> None:
        """Store the round so far, if there is a record."""
        soundings, frames = self._soundings.values(), self._frames.values()
        self._soundings, self._frames = {}, {}
        if self.record and soundings:
            point = replace(self._point, values={**self._step.values, **self._point.values})
            store_round(self, self.record, point, soundings, frames)


@contextmanager
def start_network(
    config: str | os.PathLike[str] | None = None,
    *,
    overrides: Iterable[str] = (),
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    launch: bool = True,
    record: bool = False,
    tags: Mapping[str, object] | None = None,
    note: str = "",
) -> Iterator[ScriptedNetwork]:
    """Yield a started network, whose radios are closed when the block ends.

    `config`, `overrides` and `seed` are as `testbed run` takes them. With `launch=False` it waits
    for agents that run elsewhere, as `testbed controller` does. `out` keeps the resolved config,
    the nodes' log and the air's truth, and with `record` the rounds too, with their `tags` and
    `note`. Raises `ValueError` for bad input, and `RuntimeError` if the network fails.
    """
    assignments = [overrides] if isinstance(overrides, str) else overrides
    loaded = load_config(None if config is None else Path(config), assignments, seed=seed)
    if (tags or note) and not record:
        raise ValueError("tags and a note are kept in the record, so give record=True")
    remarks = read_remarks((f"{key}={value}" for key, value in (tags or {}).items()), note)
    with ExitStack() as stack:
        if out is None and not record:
            out = stack.enter_context(tempfile.TemporaryDirectory(prefix="testbed-"))
        place = None if out is None else Path(out)
        folder = stack.enter_context(new_run_folder(loaded, place, launch=launch))
        network = stack.enter_context(
            open_network(loaded, folder, launch=launch, kind=ScriptedNetwork)
        )
        assert isinstance(network, ScriptedNetwork)
        if record:
            about = about_a_run(loaded, remarks) | {"scripted": True}
            network.record = stack.enter_context(Record(folder, network.settings, about))
            network.folder = folder
            stack.enter_context(StatusFile(folder)).follow(lambda: network.status)
            stack.enter_context(storing_the_ending(network.record, network))
            stack.callback(network.end_round)
        network.start()
        mark_started(folder)
        yield network
