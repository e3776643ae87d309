"""A sweep with steps: move, run all of that step's rounds, and move on. See docs/experiments.md."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from controller.errors import RunError
from controller.results import FrameResult
from controller.settings import Point
from nodes.radios.simulated.messages import Carry
from testbed.config.load import Config
from testbed.config.move import require_move
from testbed.config.rehearsal import position_at
from testbed.config.sweep import CampaignStep
from testbed.errors import InputError
from testbed.experiments.executor import RESUME, Executor, Target
from testbed.experiments.sweep import PlainRun, laps
from testbed.records import Frame, Run

_MOST_SPOILT_IN_A_ROW = 10


class CampaignRun(PlainRun):
    """`rounds` is the total at each point. One in which a node had a fault does not count."""

    def __init__(self, config: Config, earlier: Run | None) -> None:
        """Raises `InputError` if the steps cannot be run."""
        super().__init__(config, earlier)
        require_move("sweep", config.file.sweep.move, simulated=bool(config.air))
        if not config.rounds:
            raise InputError("a sweep with steps needs --rounds N, to know when to move on")
        self._sweep, self._wanted = config.file.sweep, config.rounds
        self._ignored = config.air.ignored_steps if config.air else ()
        self.about = {"ignored_steps": self._ignored} if self._ignored else {}
        self._not_reached = earlier.steps_not_reached if earlier else {}
        self._whole: Counter[frozenset[tuple[str, str]]] = Counter()
        """Rounds, by their swept values."""
        for _, group in itertools.groupby(earlier.frames() if earlier else (), lambda f: f.round):
            frames = list(group)
            self._count(frames[0].sweep, frames)
        self._faults: list[RunError] = []
        """Of the rounds since the last whole one."""
        if earlier and not any(map(self._lacking, config.campaign)):
            raise InputError(f"--resume: every step of {earlier.name} is done. Give more --rounds.")

    def perform(self, executor: Executor) -> None:
        network = executor.network
        for key in self._ignored:
            network.note("rehearsal", f"the simulated links do not change with sweep.{key}")
        failures = []
        for turn, step in enumerate(filter(self._lacking, self._config.campaign)):
            (failure,) = executor.move(self._sweep, "Set", [self._target(step)])
            failures.append(failure)
            if self._not_reached.pop(str(step), None) or failure:
                self._not_reached |= {str(step): failure} if failure else {}
                executor.store(steps_not_reached=self._not_reached)
            if failure:
                network.note("step", f"{step} is left out: {failure}")
            while not failure and (points := self._lacking(step)):
                self._measure(executor, points, turn)
        if all(failures):
            raise RunError(f"no step was reached: {failures[-1]}", RESUME)

    def _measure(self, executor: Executor, points: Sequence[Point], turn: int) -> None:
        """Wait for all nodes, and send rounds until a point has enough or a round is spoilt."""
        if (spoilt := len(self._faults)) >= _MOST_SPOILT_IN_A_ROW:
            raise self._faults[-1]
        executor.network.set_point(points[0])
        executor.sound(working=executor.network.nodes)
        count = self._wanted - max(self._whole[_key(point.values)] for point in points)
        planned = itertools.islice(laps(points, self._solvers), count * len(points))
        planned_now = itertools.takewhile(lambda _: len(self._faults) <= spoilt, planned)
        for result in executor.send_rounds(replace(r, lap=r.lap + turn) for r in planned_now):
            self._verdict.add(result)
            fault = self._count(result.sweep, result.frames)
            self._faults = [*self._faults, fault] if fault else []

    def _lacking(self, step: CampaignStep) -> list[Point]:
        """Return the step's points that lack rounds."""
        points = (replace(p, values={**step.values, **p.values}) for p in self._config.points)
        return [point for point in points if self._whole[_key(point.values)] < self._wanted]

    def _count(
        self, values: Mapping[str, str], frames: Iterable[Frame | FrameResult]
    ) -> RunError | None:
        """Count a round if it is whole, or else return its first fault."""
        for frame in frames:
            for name, cause in frame.missing.items():
                if name not in frame.out_of_range:
                    return RunError(cause.rstrip("."), RESUME, node=name)
        self._whole[_key(values)] += 1
        return None

    def _target(self, step: CampaignStep) -> Target:
        air, place = self._config.air, self._sweep.placement.get(step.placement)
        carries = [Carry(n, position_at(step, n), False) for n in (air.destinations if air else ())]
        known = [each for each in carries if air and each.position in air.places.at]
        return Target(str(step), step.placeholders, place, known)


def _key(values: Mapping[str, str]) -> frozenset[tuple[str, str]]:
    return frozenset(values.items())
