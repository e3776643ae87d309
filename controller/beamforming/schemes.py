"""The table of scheme names, and the two ways to use one: `solve` once, or as a `Scheme` in a loop.

Nothing here loads numba or cvxpy, so that a config can be checked at once.
"""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Protocol

import numpy as np

from controller.beamforming import baselines, designs
from controller.beamforming.arguments import (
    positive_number,
    require_choice,
    require_type,
    whole_number,
)
from controller.beamforming.band import BandScheme, Contexts, joined
from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.context import ChannelError, Context, Task
from controller.beamforming.decoding import DecodeForward
from controller.beamforming.limits import PowerLimits
from controller.beamforming.model import check_weights

Scheme = Callable[[Channels, PowerLimits], Weights]
"""What the loop calls in each round. It may keep state."""


class Algorithm(Protocol):
    """A frozen dataclass whose fields are a scheme's parameters, checked on construction."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def solve(self, tasks: Sequence[Task], limits: PowerLimits) -> list[Solution]:
        """Return an answer for each subband."""


SCHEMES: Mapping[str, type[Algorithm]] = MappingProxyType(
    {
        "rank2": designs.RankTwo,
        "rank1": designs.RankOne,
        "rank2-robust": designs.RankTwoRobust,
        "rank2-joint": designs.RankTwoJoint,
        "rank2-sdr": designs.RankTwoSdr,
        "rank1-sdr": designs.RankOneSdr,
        "direct": baselines.Direct,
        "best-relay": baselines.BestRelay,
        "random": baselines.RandomPhases,
        "alamouti": baselines.Alamouti,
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
    names = "engine", "starts", "tolerance", "randomisations", "search"
    given = zip(names, (engine, starts, tolerance, randomisations, search), strict=True)
    algorithm = _algorithm(scheme, {name: value for name, value in given if value is not None})
    seconds = math.inf
    if deadline_s is not None:
        require_choice("the scheme of a solve with deadline_s", scheme, ("rank2", "rank1"))
        seconds = positive_number("deadline_s", deadline_s)
    last: Sequence[Weights] = ()
    if warm_start is not None:
        check_weights(channels, warm_start, "warm_start")
        last = warm_start.repeated(channels.by_subband.rows).split()
    context = None
    if error is not None:
        require_type("error", error, ChannelError)
        context = Context(0.0, error, ())
    return _WarmStarted(algorithm, seed, last, seconds)(channels, limits, context)


def make_scheme(name: str, seed: int = 0, **parameters: object) -> Scheme:
    """Return a scheme whose every call starts from its last answer and from new random points."""
    return _WarmStarted(_algorithm(name, parameters), seed)


def warm_up(scheme: Scheme) -> None:
    """Load or compile what `scheme` needs, without changing any answer that it will give.

    A scheme takes part by having a `warm_up()` method. Any other is left alone.
    """
    if (prepare := getattr(scheme, "warm_up", None)) is not None:
        prepare()


class _WarmStarted(BandScheme):
    """A scheme whose every subband has its own generator, and starts from its own last answer."""

    def __init__(
        self,
        algorithm: Algorithm,
        seed: int,
        last: Sequence[Weights] = (),
        deadline_s: float = math.inf,
    ) -> None:
        self._algorithm, self._deadline_s = algorithm, deadline_s
        self._rngs = [np.random.default_rng(whole_number("seed", seed, 0))]
        self._last = dict(enumerate(last))

    def __call__(
        self, channels: Channels, limits: PowerLimits, context: Context | None = None
    ) -> Solution:
        require_type("channels", channels, Channels)
        groups = channels.subbands
        return joined(channels, self.solve_band(groups, limits, [context] * len(groups)))

    def warm_up(self) -> None:
        channels = Channels([3, 2j], [[2, 1j], [1, -3j], [2j, 2]], [1, 1j, 0.5], g_variance=0.1)
        _WarmStarted(self._algorithm, 0)(Channels.stack([channels] * 2), PowerLimits.paper(10))

    def solve_band(
        self, groups: Sequence[Channels], limits: PowerLimits, contexts: Contexts
    ) -> tuple[Solution, ...]:
        require_type("limits", limits, PowerLimits)
        while len(self._rngs) < len(groups):
            self._rngs.append(np.random.default_rng(int(self._rngs[0].integers(2**63))))
        tasks = []
        for k, (channels, context) in enumerate(zip(groups, contexts, strict=True)):
            require_type("channels", channels, Channels)
            if (last := self._last.get(k)) and last.w1.shape != channels.f.shape:
                check_weights(channels, last, "warm_start")
            tasks.append(Task(channels, self._rngs[k], last, context, self._deadline_s))
        solutions = self._algorithm.solve(tasks, limits)
        self._last.update(enumerate(solutions))
        return tuple(solutions)


def _algorithm(name: str, parameters: Mapping[str, object]) -> Algorithm:
    require_choice("scheme", name, SCHEMES)
    known = [field.name for field in dataclasses.fields(SCHEMES[name])]
    for parameter in parameters:
        if not known:
            raise ValueError(f"{parameter} is not a parameter of {name}, which has none")
        require_choice(f"a parameter of {name}", parameter, known)
    return SCHEMES[name](**parameters)
