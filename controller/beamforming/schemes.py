"""The table of scheme names, and the two ways to use one: `solve` once, or as a `Scheme` in a loop.

Nothing here loads numba or cvxpy, so that a config can be checked at once.
"""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, ClassVar, Protocol

import numpy as np

from controller.beamforming.arguments import (
    positive_number,
    require_choice,
    require_type,
    whole_number,
)
from controller.beamforming.baselines import BestRelay, Direct, RandomPhases
from controller.beamforming.engines import ENGINES, make_engine
from controller.beamforming.limits import PowerLimits
from controller.beamforming.model import Channels, Solution, Weights, check_weights
from controller.beamforming.sdr.designs import RankOneSdr, RankTwoSdr

Scheme = Callable[[Channels, PowerLimits], Weights]
"""What the loop calls in each round. It may keep state."""

MAX_STARTS = 10_000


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


@dataclass(frozen=True)
class RankTwo:
    """Max-Min-CCCP with two beams, which the relays send as an Alamouti block."""

    rank: ClassVar[int] = 2
    engine: str = "fast"
    starts: int = 8
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        require_choice("engine", self.engine, ENGINES)
        whole_number("starts", self.starts, 1, MAX_STARTS)
        if positive_number("tolerance", self.tolerance) >= 1:
            raise ValueError(f"tolerance must be below 1, not {self.tolerance!r}")

    def solve(
        self,
        channels: Channels,
        limits: PowerLimits,
        rng: np.random.Generator,
        warm_start: Weights | None,
    ) -> Solution:
        from controller.beamforming.cccp import max_min_cccp

        return max_min_cccp(
            channels,
            limits,
            rank=self.rank,
            engine=make_engine(self.engine),
            starts=self.starts,
            tolerance=self.tolerance,
            rng=rng,
            warm_start=warm_start,
        )


@dataclass(frozen=True)
class RankOne(RankTwo):
    """Max-Min-CCCP with w2 = 0 and α4 = 0. It has more local optima, so it needs more starts."""

    rank: ClassVar[int] = 1
    starts: int = 16


SCHEMES: Mapping[str, type[Method]] = MappingProxyType(
    {
        "rank2": RankTwo,
        "rank1": RankOne,
        "rank2-sdr": RankTwoSdr,
        "rank1-sdr": RankOneSdr,
        "direct": Direct,
        "best-relay": BestRelay,
        "random": RandomPhases,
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
    seed: int = 0,
    warm_start: Weights | None = None,
) -> Solution:
    """Return the weights within `limits` that give the worst destination the highest SNR found.

    For CCCP, `engine` is "fast" or "ecos". It runs from `starts` points, which `seed` draws, until
    an iteration gains less than `tolerance`; the paper has `starts=1, tolerance=1e-2`. `warm_start`
    replaces the first point, and need not keep the limits. The SDR designs take the best of
    `randomisations` draws, and `search="grid"` is the paper's. None takes the scheme's default.
    """
    given = {
        "engine": engine,
        "starts": starts,
        "tolerance": tolerance,
        "randomisations": randomisations,
        "search": search,
    }
    method = _method(scheme, {name: value for name, value in given.items() if value is not None})
    return _checked_solve(method, channels, limits, _generator(seed), warm_start)


def make_scheme(name: str, seed: int = 0, **parameters: object) -> Scheme:
    """Return a scheme whose every call starts from its last answer and from new random points."""
    return _WarmStarted(_method(name, parameters), _generator(seed))


def warm_up(scheme: Scheme) -> None:
    """Load or compile what `scheme` needs, without changing any answer that it will give.

    A scheme takes part by having a `warm_up()` method. Any other is left alone.
    """
    if (prepare := getattr(scheme, "warm_up", None)) is not None:
        prepare()


@dataclass
class _WarmStarted:
    method: Method
    rng: np.random.Generator
    last: Solution | None = None

    def __call__(self, channels: Channels, limits: PowerLimits) -> Solution:
        self.last = _checked_solve(self.method, channels, limits, self.rng, self.last)
        return self.last

    def warm_up(self) -> None:
        channels = Channels(f=[3, 2j], g=[[2, 1j], [1, -3j], [2j, 2]], d=[1, 1j, 0.5])
        cold = self.method.solve(channels, PowerLimits.paper(10), _generator(0), None)
        self.method.solve(channels, PowerLimits.paper(10), _generator(0), cold)


def _method(name: str, parameters: Mapping[str, object]) -> Method:
    require_choice("scheme", name, SCHEMES)
    known = [field.name for field in dataclasses.fields(SCHEMES[name])]
    for parameter in parameters:
        if not known:
            raise ValueError(f"{parameter} is not a parameter of {name}, which has none")
        require_choice(f"a parameter of {name}", parameter, known)
    return SCHEMES[name](**parameters)


def _generator(seed: int) -> np.random.Generator:
    return np.random.default_rng(whole_number("seed", seed, 0))


def _checked_solve(
    method: Method,
    channels: Channels,
    limits: PowerLimits,
    rng: np.random.Generator,
    warm_start: Weights | None,
) -> Solution:
    require_type("channels", channels, Channels)
    require_type("limits", limits, PowerLimits)
    if warm_start is not None:
        check_weights(channels, warm_start, "warm_start")
    return method.solve(channels, limits, rng, warm_start)
