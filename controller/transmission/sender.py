"""Sending one data frame: its format and packets, each node's task, and the update."""

import dataclasses
import time
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from controller.beamforming import Powers, Weights, snr
from controller.power import PowerPlan
from controller.results import Sounding
from controller.settings import NetworkSettings, Point
from controller.timing.scheduler import Scheduler, Submission
from controller.traffic import TEST_DATA, Traffic
from controller.transmission.adaptation import Adaptation, Expectation, outlook_db
from controller.transmission.tasks import destinations_tasks, first_burst, transmitters_tasks
from controller.transmission.updating import following, is_weakened, with_room
from controller.transmission.weights import Solved, for_the_latest, predict, predict_relays
from nodes.messages import Data
from nodes.phy.coding.base import UNCODED
from nodes.phy.protocols import PROTOCOLS, ProtocolError, protocol_named


@dataclass(frozen=True)
class Sending:
    """A frame that was submitted."""

    submission: Submission
    solved_on: Sounding
    """The sounding that the scheme was given."""
    latest: Sounding
    """The latest before the frame, which is another after a slow solve."""
    weights: Weights
    powers: Powers
    content: Data
    tasks: Mapping[str, Data]
    adaptation: Adaptation
    expected: Expectation
    traffic: Traffic
    distribution_s: float
    plan: PowerPlan
    asked: Weights
    """The scheme's, before any room was made for an update."""
    granted: "Sending | None" = None
    """If it has been updated, what it was before."""
    is_called_off: bool = False


class Sender:
    """Grants and updates frames, and keeps each scheme's link adaptation."""

    def __init__(self, settings: NetworkSettings, scheduler: Scheduler) -> None:
        self._settings, self._scheduler = settings, scheduler
        self._adaptations: dict[Hashable, Adaptation] = {}
        self._frames = 0

    def submit(
        self,
        point: Point,
        plan: PowerPlan,
        solved: Solved,
        sounding: Sounding,
        traffic: Traffic,
        scheme: str,
        *,
        awaits_update: bool,
        thorough: Collection[str],
    ) -> Sending:
        """`sounding` is the latest, and the `thorough` destinations are to look for distortion.

        Raises `ProtocolError`, and then has granted nothing.
        """
        began, settings = time.monotonic(), self._settings
        solved_on, weights = solved.sounding, solved.weights
        assert weights is not None
        if weights.protocol not in (*PROTOCOLS, *settings.protocols):
            raise ProtocolError(
                f"the relay protocol {weights.protocol} is not one of this run",
                "Name a scheme from its file in beamforming.schemes.",
            )
        assert sounding.channels is not None
        are_older = solved_on is not sounding
        asked, powers = for_the_latest(weights, sounding.channels, plan.limits, are_older)
        weights, basis = asked, (sounding, asked)
        if awaits_update:  # which will do as well on its sounding as these weights did on theirs
            basis = solved_on, solved.weights or asked
            weights, powers = with_room(asked, powers, plan.limits)
        adaptation = self._adaptation(point, scheme, weights.protocol)
        predicted = predict(*basis)
        served = {name: predicted[name] for name in point.served(scheme, [*predicted])}
        outlook = outlook_db(sounding, powers, [*served])
        expected = adaptation.choose(served, predict_relays(*basis), outlook)
        modulation, code_rate = expected.data_format
        self._frames += 1
        content = Data(
            settings.data_seed + self._frames,
            modulation,
            settings.direct_links,
            protocol=weights.protocol,
            width=settings.frame.subcarriers // weights.rows,
            code_rate=code_rate,
            awaits_update=awaits_update,
        )
        codec = content.codec(settings.frame)
        traffic = traffic if point.stream_scheme in (None, scheme) else TEST_DATA
        content = replace(content, packets=traffic.packets(codec.packets, codec.packet_bytes))
        tasks = self._tasks(plan, sounding, weights, powers, content)
        tasks |= {name: replace(tasks[name], thorough=True) for name in tasks if name in thorough}

        # A node that has joined again since the sounding has other LO phases. It is not ready
        # until the network is reconfigured, so it gets no grant here, and counts as a fault.
        submission = self._scheduler.submit(tasks, *first_burst(plan, weights))
        return Sending(
            submission=submission,
            solved_on=solved_on,
            latest=sounding,
            weights=weights,
            powers=powers,
            content=content,
            tasks=tasks,
            adaptation=adaptation,
            expected=expected,
            traffic=traffic,
            distribution_s=time.monotonic() - began,
            plan=plan,
            asked=asked,
        )

    def update(self, granted: Sending, solved: Solved | None, latest: Sounding) -> Sending:
        """Send a frame that awaits them the weights that were `solved` on the `latest` sounding.

        If there are none, or they need another first burst, it gets its own at their full power.
        Raises `ProtocolError`, and then has sent nothing.
        """
        began = time.monotonic()
        solved_on, (weights, powers) = _to_follow(granted, solved, latest)
        tasks = self._tasks(granted.plan, latest, weights, powers, granted.content)
        self._scheduler.update(granted.submission, tasks)
        return dataclasses.replace(
            granted,
            solved_on=solved_on,
            latest=latest,
            weights=weights,
            powers=powers,
            tasks=tasks,
            distribution_s=time.monotonic() - began,
            granted=granted,
        )

    def call_off(self, granted: Sending) -> Sending:
        """Leave out slots 3 and 4 of a frame that awaits an update. Its sounding still follows."""
        tasks = {name: replace(task, power=0.0) for name, task in granted.tasks.items()}
        self._scheduler.update(granted.submission, tasks)
        return dataclasses.replace(granted, granted=granted, is_called_off=True)

    def _adaptation(self, point: Point, scheme: str, protocol: str) -> Adaptation:
        formats = point.modulation, point.code_rate if protocol_named(protocol).CODED else UNCODED
        key = scheme, formats, point.limits, point.relays_off, *point.values.items()
        if key not in self._adaptations:
            self._adaptations[key] = Adaptation(self._settings.frame, *formats)
        return self._adaptations[key]

    def _tasks(
        self, plan: PowerPlan, sounding: Sounding, weights: Weights, powers: Powers, content: Data
    ) -> dict[str, Data]:
        """The transmitters come first, since their weights cannot wait."""
        tasks = transmitters_tasks(self._settings, plan, sounding, weights, powers, content)
        return tasks | destinations_tasks(sounding, weights, content)


def _to_follow(
    granted: Sending, solved: Solved | None, latest: Sounding
) -> tuple[Sounding, tuple[Weights, Powers]]:
    """Return the weights for an update, and the sounding that they were solved on.

    Fresh weights that the grant has weakened go out only if they still promise more than its own.
    """
    assert latest.channels is not None
    channels, limits = latest.channels, granted.plan.limits
    options: list[tuple[Sounding, tuple[Weights, Powers]]] = []
    for choice in solved, Solved(granted.solved_on, granted.asked):
        if choice and choice.weights:
            whole = for_the_latest(choice.weights, channels, limits, choice.sounding is not latest)
            if sent := following(granted.weights, granted.powers, whole[0], channels, limits):
                if not (options or is_weakened(sent, whole)):
                    return choice.sounding, sent
                options.append((choice.sounding, sent))
    served = [latest.destinations.index(name) for name in granted.expected.predicted_db]
    as_granted = granted.solved_on, (granted.weights, granted.powers)
    return max(options, key=lambda o: snr(channels, o[1][0])[served].min(), default=as_granted)
