"""The table of scheme names, and the two ways to use one: `solve` once, or as a `Scheme` in a loop.

Nothing here loads numba or cvxpy, so that a config can be checked at once.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Protocol, cast

import numpy as np

from controller.beamforming.arguments import (
    positive_number,
    require_choice,
    require_type,
    whole_number,
)
from controller.beamforming.band import Contexts, PerGroup, joined
from controller.beamforming.baselines import (
    Alamouti,
    BestRelay,
    Direct,
    RandomPhases,
)
from controller.beamforming.cccp import Task
from controller.beamforming.context import BurstFormat, ChannelError
from controller.beamforming.decoding import DecodeForward
from controller.beamforming.designs import RankOne, RankTwo, RankTwoJoint, RankTwoRobust
from controller.beamforming.limits import PowerLimits
from controller.beamforming.model import Channels, Solution, Weights, check_weights
from controller.beamforming.sdr.designs import RankOneSdr, RankTwoSdr

Scheme = Callable[[Channels, PowerLimits], Weights]
"""What the loop calls in each round. It may keep state."""


class Method(Protocol):
    """A frozen dataclass whose fields are a scheme's parameters, checked on construction."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def solve(
        self,
        channels: Channels,
        limits: PowerLimits,
        rng: np.random.Generator,
        warm_start: Weights | None,
    ) -> Solution: ...


SCHEMES: Mapping[str, type[Method]] = MappingProxyType(
    {
        "rank2": RankTwo,
        "rank1": RankOne,
        "rank2-robust": RankTwoRobust,
        "rank2-joint": RankTwoJoint,
        "rank2-sdr": RankTwoSdr,
        "rank1-sdr": RankOneSdr,
        "direct": Direct,
        "best-relay": BestRelay,
        "random": RandomPhases,
        "alamouti": Alamouti,
        "decode-forward": DecodeForward,
    }
)


def solve(
    channels: Channels,
    limits: PowerLimits,
    *,
    scheme: str = "rank2",
    engine: str | None = None,
    starts: int | None = None,
    tolerance: float | None = None,
    randomisations: int | None = None,
    search: str | None = None,
    error: ChannelError | None = None,
    seed: int = 0,
    warm_start: Weights | None = None,
    deadline_s: float | None = None,
) -> Solution:
    """Return the weights within `limits` that give the worst destination the highest SNR found.

    For CCCP, `engine` is "fast" or "ecos". It runs from `starts` points, which `seed` draws, until
    an iteration gains less than `tolerance`; the paper has `starts=1, tolerance=1e-2`. `warm_start`
    replaces the first point, and need not keep the limits. The SDR designs take the best of
    `randomisations` draws, and `search="grid"` is the paper's. None takes the scheme's default.
    "rank2-robust" allows for `error`, which by default is the variances in `channels`.
    After `deadline_s`, "rank2" and "rank1" end their iteration and return the best so far.
    Over a band, the weights have a row for each subband.
    """
    given = {
        "engine": engine,
        "starts": starts,
        "tolerance": tolerance,
        "randomisations": randomisations,
        "search": search,
    }
    method = _method(scheme, {name: value for name, value in given.items() if value is not None})
    scheme_now = _WarmStarted(method, _generator(seed))
    _checked(Task(channels, scheme_now.rng, warm_start, error), limits)
    if warm_start is not None:
        scheme_now.start_from(warm_start.repeated(channels.by_subband.rows).split())
    if deadline_s is not None:
        require_choice("the scheme of a solve with deadline_s", scheme, ("rank2", "rank1"))
        scheme_now.deadline_s = positive_number("deadline_s", deadline_s)
    return scheme_now(channels, limits, error)


def make_scheme(name: str, seed: int = 0, **parameters: object) -> Scheme:
    """Return a scheme whose every call starts from its last answer and from new random points."""
    return _WarmStarted(_method(name, parameters), _generator(seed))


def warm_up(scheme: Scheme) -> None:
    """Load or compile what `scheme` needs, without changing any answer that it will give.

    A scheme takes part by having a `warm_up()` method. Any other is left alone.
    """
    if (prepare := getattr(scheme, "warm_up", None)) is not None:
        prepare()


class _WarmStarted:
    def __init__(self, method: Method, rng: np.random.Generator) -> None:
        self.method, self.rng = method, rng
        self.last: Weights | None = None
        self.deadline_s = math.inf
        self._groups = PerGroup(self._for_group)

    def __call__(
        self,
        channels: Channels,
        limits: PowerLimits,
        error: ChannelError | None = None,
        burst_format: BurstFormat | None = None,
    ) -> Solution:
        require_type("channels", channels, Channels)
        groups = channels.subbands
        return joined(channels, self._on_band(groups, limits, [error] * len(groups), burst_format))

    def solve_band(
        self, groups: Sequence[Channels], limits: PowerLimits, contexts: Contexts
    ) -> tuple[Weights, ...]:
        errors = [each.error if each else None for each in contexts]
        burst = contexts[0].burst_format if contexts[0] else None
        return self._on_band(groups, limits, errors, burst)

    def start_from(self, weights: Sequence[Weights]) -> None:
        for state, each in zip(self._groups.first(len(weights)), weights, strict=True):
            cast(_WarmStarted, state).last = each

    def _on_band(
        self,
        groups: Sequence[Channels],
        limits: PowerLimits,
        errors: Sequence[ChannelError | None],
        burst: BurstFormat | None,
    ) -> tuple[Weights, ...]:
        if isinstance(self.method, DecodeForward):  # a relay decodes all of the band, or none
            return self.method.solve_band(groups, limits, self.rng, burst)
        apart = self._solve(groups, limits, errors)
        if isinstance(self.method, RankTwoJoint) and len(groups) > 1:
            return self.method.join(groups, limits, apart)
        return tuple(apart)

    def warm_up(self) -> None:
        channels = Channels([3, 2j], [[2, 1j], [1, -3j], [2j, 2]], [1, 1j, 0.5], g_variance=0.1)
        spare = _WarmStarted(self.method, _generator(0))
        for count in (1, 2):
            spare.solve_band([channels] * count, PowerLimits.paper(10), [None] * count)

    def _solve(
        self, groups: Sequence[Channels], limits: PowerLimits, errors: Sequence[ChannelError | None]
    ) -> list[Solution]:
        """Solve all groups at once, each from its own last answer and with its own generator."""
        states = cast(list[_WarmStarted], self._groups.first(len(groups)))
        tasks = [
            _checked(Task(channels, state.rng, state.last, error), limits)
            for channels, state, error in zip(groups, states, errors, strict=True)
        ]
        solutions = _solve_each(self.method, tasks, limits, self.deadline_s)
        for state, solution in zip(states, solutions, strict=True):
            state.last = solution
        return solutions

    def _for_group(self, number: int) -> "_WarmStarted":
        return (
            _WarmStarted(self.method, _generator(int(self.rng.integers(2**63)))) if number else self
        )


def _method(name: str, parameters: Mapping[str, object]) -> Method:
    require_choice("scheme", name, SCHEMES)
    known = _parameters(name)
    for parameter in parameters:
        if not known:
            raise ValueError(f"{parameter} is not a parameter of {name}, which has none")
        require_choice(f"a parameter of {name}", parameter, known)
    return SCHEMES[name](**parameters)


@functools.cache
def _parameters(name: str) -> list[str]:
    return [field.name for field in dataclasses.fields(SCHEMES[name])]


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0))


def _checked(task: Task, limits: PowerLimits) -> Task:
    require_type("channels", task.channels, Channels)
    require_type("limits", limits, PowerLimits)
    if task.warm_start is not None:
        check_weights(task.channels, task.warm_start, "warm_start")
    if task.error is not None:
        require_type("error", task.error, ChannelError)
    return task


def _solve_each(
    method: Method, tasks: Sequence[Task], limits: PowerLimits, deadline_s: float
) -> list[Solution]:
    if isinstance(method, RankTwo) and type(method).solve is RankTwo.solve:
        return method.solve_batch(tasks, limits, deadline_s)
    return [method.solve(task.channels, limits, task.rng, task.warm_start) for task in tasks]
