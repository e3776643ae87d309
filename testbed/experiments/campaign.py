"""A sweep with steps: move, run all of that step's rounds, and move on. See docs/campaigns.md."""

import itertools
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from controller.errors import RunError
from controller.loop import OnFrame, run_rounds, sweep
from controller.network import Network
from controller.record import Record
from controller.results import Round
from nodes.transport.keys import Keys
from testbed.config.load import Config
from testbed.config.move import require_move
from testbed.config.rehearsal import position_at
from testbed.config.sweep import Campaign, Step
from testbed.errors import InputError
from testbed.experiments.moving import Mover, named_place
from testbed.experiments.program import ProgramError
from testbed.records import open_run


class Steps:
    """The steps that still lack rounds, after those of any `earlier` part of the run."""

    def __init__(self, config: Config, campaign: Campaign, earlier: Path | None) -> None:
        """Raises `InputError` if they cannot be run."""
        require_move("sweep", campaign.move, simulated=bool(config.air))
        if not config.rounds:
            raise InputError("a sweep with steps needs --rounds N, to know when to move on")
        self._config, self._campaign = config, campaign
        self._wanted = config.rounds * len(config.points)
        stored: Counter[tuple[str, ...]] = Counter()
        self._not_reached: dict[str, str] = {}
        if earlier:
            run, keys = open_run(earlier), campaign.steps[0].values
            self._not_reached = run.steps_not_reached
            for text, count in run.select("SELECT sweep, count(*) FROM rounds GROUP BY sweep"):
                stored[tuple(json.loads(text).get(key) for key in keys)] += count
        done = {step: stored[tuple(step.values.values())] for step in campaign.steps}
        self._done = {step: count for step, count in done.items() if count < self._wanted}
        if not self._done:
            raise InputError(f"--resume: every step of {earlier} is done. Give more --rounds.")

    @property
    def about(self) -> dict[str, object]:
        air = self._config.air
        return {"ignored_steps": air.ignored_steps} if air and air.ignored_steps else {}

    def rounds(
        self, network: Network, record: Record, node_keys: Keys | None, on_frame: OnFrame | None
    ) -> Iterator[Round]:
        config, mover = self._config, Mover(network, "sweep", self._campaign, node_keys)
        for key in config.air.ignored_steps if config.air else ():
            network.note("rehearsal", f"the simulated links do not change with sweep.{key}")
        solvers = config.solvers()
        for turn, (step, done) in enumerate(self._done.items()):
            failure = self._move(network, mover, step)
            self._mark(record, step, failure)
            if failure:
                network.note("step", f"{step} is left out: {failure}")
                continue
            network.start_anew()
            points = [replace(p, values={**step.values, **p.values}) for p in config.points]
            planned = itertools.islice(sweep(points, solvers, done, turn), self._wanted - done)
            yield from run_rounds(network, record, planned, on_frame=on_frame)
        if not record.rounds:
            raise RunError(f"no step was reached: {failure}", "Mend that, and go on with --resume.")

    def _move(self, network: Network, mover: Mover, step: Step) -> str | None:
        """Return why the step was not reached, or `None` once it is."""
        place, air = self._campaign.placements.get(step.placement), self._config.air
        for attempt in range(1, self._campaign.attempts + 1):
            try:
                mover.run(step.placeholders, place)
                break
            except ProgramError as error:
                if attempt == self._campaign.attempts:
                    return error.cause
                network.note("step", f"{step} is tried again: {error.cause}")
        if not mover.confirmed(f"Set {named_place(str(step), place)}"):
            return "it was skipped"
        for name in air.destinations if air else ():
            if air and (position := position_at(step, name)) in air.places.links:
                mover.carry(name, position)
        return None

    def _mark(self, record: Record, step: Step, failure: str | None) -> None:
        if self._not_reached.pop(str(step), None) or failure:
            self._not_reached |= {str(step): failure} if failure else {}
            record.store(steps_not_reached=self._not_reached)
