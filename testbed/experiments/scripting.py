"""A network for a script to drive: each of its calls is one step. See docs/extending.md."""

import os
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from controller.beamforming import PowerLimits, Weights
from controller.results import FrameResult, Sounding, Transmission
from nodes.units import parse_gain
from testbed.config.load import load_config
from testbed.config.sweep import CampaignStep
from testbed.experiments.executor import Executor
from testbed.experiments.folder import mark_started, new_run_folder
from testbed.experiments.remarks import read_remarks
from testbed.experiments.session import about_a_run, open_executor


class ScriptedNetwork:
    """A round is a sounding, and at most one frame of each scheme."""

    def __init__(self, executor: Executor, folder: Path | None) -> None:
        self._executor, self._network, self._at = executor, executor.network, CampaignStep()
        self.folder = folder
        """Of the record, if there is one."""
        self._sounding: Sounding | None = None
        self._frames: dict[str, FrameResult] = {}
        self._schemes: dict[str, None] = {}  # all that have been sent, in their order
        self._returned_at = 0.0  # the script's time since then counts as its solve

    @property
    def limits(self) -> PowerLimits:
        """The limits that weights must keep."""
        return self._network.limits

    @property
    def sounding_is_old(self) -> bool:
        """Whether the channels should be sounded again before the next frame."""
        return self._network.sounding_is_old

    def sound(self) -> Sounding:
        """Begin a round, and return the channels for a frame that follows at once."""
        self.end_round()
        self._sounding = sounding = self._executor.sound()
        if sounding.channels is None:  # nothing can be sent: an outage of every scheme
            self._frames = {n: FrameResult(n, sounding, None, 0.0) for n in self._schemes}
        self._returned_at = time.perf_counter()
        return sounding

    def transmit(self, weights: Weights | Sequence[Weights], scheme: str = "") -> Transmission:
        """Send one frame, or raise `ValueError` if the weights exceed a limit."""
        name, solve_s = str(scheme or "script"), time.perf_counter() - self._returned_at
        if name in self._frames:
            self.end_round()
        sent = self._network.transmit(weights, name)
        self._sounding = self._network.sounding
        assert self._sounding is not None
        self._frames[name] = FrameResult(name, self._sounding, sent, solve_s, sent.error)
        self._schemes[name], self._returned_at = None, time.perf_counter()
        return sent

    def at(
        self, *, placement: object = "", attenuation: object = None, setting: object = ""
    ) -> None:
        """Give later rounds these swept values. After a move, the next sounding sets the gains."""
        decibels = None if attenuation is None else parse_gain(attenuation)
        before, self._at = self._at, CampaignStep(str(placement), decibels, str(setting))
        self.end_round()
        self._network.set_point(replace(self._network.point, values=self._at.values))
        if replace(before, setting="") != replace(self._at, setting=""):
            self._network.start_anew()

    def end_round(self) -> None:
        """Store the round so far, if there is a record."""
        sounding, frames = self._sounding, self._frames.values()
        self._sounding, self._frames = None, {}
        if sounding:
            self._executor.store_round(sounding, frames)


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
    Within the block, BLAS has one thread.
    """
    assignments = [overrides] if isinstance(overrides, str) else overrides
    loaded = load_config(None if config is None else Path(config), assignments, seed=seed)
    if (tags or note) and not record:
        raise ValueError("tags and a note are kept in the record, so give record=True")
    remarks = read_remarks((f"{key}={value}" for key, value in (tags or {}).items()), note)
    about = about_a_run(loaded, remarks) | {"scripted": True} if record else None
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1, "blas"))  # more make small matrices far slower
        if out is None and not record:
            out = stack.enter_context(tempfile.TemporaryDirectory(prefix="testbed-"))
        place = None if out is None else Path(out)
        folder = stack.enter_context(new_run_folder(loaded, place, launch=launch))
        executor = stack.enter_context(open_executor(loaded, folder, about, launch=launch))
        executor.network.start()
        executor.fit_cycle()
        mark_started(folder)
        network = ScriptedNetwork(executor, folder if record else None)
        stack.callback(network.end_round)
        yield network
