"""What a scheme may ask for beside the channels and the limits, and how it is called with that."""

import copy
import functools
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from controller.beamforming.arguments import Floats, power_array
from controller.beamforming.containers import Channels, Weights
from controller.beamforming.limits import PowerLimits
from nodes.arrays import Reals
from nodes.phy.coding.base import UNCODED
from nodes.phy.modulation import Modulation


@dataclass(frozen=True, init=False, eq=False)
class ChannelError:
    """How the true channels at the time of the frame differ from those that a scheme is given.

        true g_mr = (correlation_m g_mr + e_mr) exp(j φ_r)
        true d_m  =  correlation_m d_m  + e_m

    The errors e are independent and circular Gaussian. φ_r is Gaussian, and common to all
    destinations. What the movement of f does to the signal is counted in `g_variance`.
    """

    correlation: Floats  # (M,) 1 while prediction works, and 0 once it has failed
    f_variance: Floats  # (R,) of |f|
    g_variance: Floats  # (M, R) of e_mr
    d_variance: Floats  # (M,) of e_m
    phase_variance: Floats  # (R,) of φ_r, in rad²

    def __init__(
        self,
        correlation: ArrayLike,
        f_variance: ArrayLike,
        g_variance: ArrayLike,
        d_variance: ArrayLike,
        phase_variance: ArrayLike,
    ) -> None:
        """`g_variance` is a matrix. For any other, a single number stands for all."""
        if len(shape := np.shape(g_variance)) != 2:
            raise ValueError(f"g_variance must be a matrix, not an array of shape {shape}")
        vars(self).update(
            correlation=power_array("correlation", correlation, shape[:1], zero=True),
            f_variance=power_array("f_variance", f_variance, shape[1:], zero=True),
            g_variance=power_array("g_variance", g_variance, shape, zero=True),
            d_variance=power_array("d_variance", d_variance, shape[:1], zero=True),
            phase_variance=power_array("phase_variance", phase_variance, shape[1:], zero=True),
        )

    @classmethod
    def of(cls, channels: Channels) -> "ChannelError":
        """Return the error of flat channels that have not aged: their own variances."""
        return cls(1.0, channels.f_variance, channels.g_variance, channels.d_variance, 0.0)

    @property
    def is_zero(self) -> bool:
        variances = self.f_variance, self.g_variance, self.d_variance, self.phase_variance
        return bool((self.correlation == 1).all()) and not any(each.any() for each in variances)


@dataclass(frozen=True, eq=False)
class PastFrame:
    """A frame that a scheme has sent. The SNRs are linear, by destination's name."""

    time_s: float
    weights: Weights
    predicted_snr: Mapping[str, float]
    measured_snr: Mapping[str, float]

    def __post_init__(self) -> None:
        vars(self).update(
            predicted_snr=dict(self.predicted_snr), measured_snr=dict(self.measured_snr)
        )


class BurstFormat(NamedTuple):
    """What a relay would have to decode."""

    modulation: Modulation
    data_symbols: int
    """Over the whole band."""
    relay_gains: Reals | None = None
    """(K, R): |f|² / σ²_r on each subcarrier. One that is faded can spoil the whole burst."""
    code_rate: float | None = UNCODED
    """`None` if it follows the weights."""


@dataclass(frozen=True, eq=False)
class Context:
    """A scheme gets each field for which its call has a parameter, or all as `context`."""

    time_s: float  # of the frame that the weights are for
    error: ChannelError
    destinations: tuple[str, ...]  # the names of the channels' rows
    history: tuple[PastFrame, ...] = ()  # the scheme's own last frames, oldest first
    burst_format: BurstFormat | None = None  # unless the modulation follows the weights

    @classmethod
    def of(cls, channels: Channels) -> "Context":
        """Return the context of a solve outside a run."""
        names = tuple(f"dest-{number}" for number in range(1, channels.d.size + 1))
        return cls(0.0, ChannelError.of(channels), names)


class Task(NamedTuple):
    """What a built-in scheme is given for one subband."""

    channels: Channels
    rng: np.random.Generator
    warm_start: Weights | None = None
    context: Context | None = None
    deadline_s: float = math.inf


_OFFERED = frozenset(["context", *(field.name for field in fields(Context))])


def call_scheme(
    scheme: Callable[..., Weights],
    channels: Channels,
    limits: PowerLimits,
    context: Context | None = None,
) -> Weights:
    """It gets copies, so that nothing it does to them reaches the next scheme or the record."""
    if names := asked_for(scheme):
        context = context or Context.of(channels)
    asked = {name: context if name == "context" else getattr(context, name) for name in names}
    return require_weights(scheme(*copy.deepcopy((channels, limits)), **asked))


def require_weights(answer: object) -> Weights:
    if not isinstance(answer, Weights):
        raise TypeError(f"it returned {type(answer).__name__}, and not Weights")
    return answer


def asked_for(scheme: Callable[..., object]) -> list[str]:
    """Return the parameters of `scheme` that a `Context` fills.

    One that has a value already, as a default other than None or from `functools.partial`, is the
    scheme's own setting.
    """
    try:
        signature = inspect.signature(scheme)
        taken = set(signature.bind_partial(None, None).arguments)
    except (TypeError, ValueError):  # compiled code may have no signature
        return []
    taken |= set(scheme.keywords if isinstance(scheme, functools.partial) else ())
    return [
        name
        for name, parameter in signature.parameters.items()
        if name in _OFFERED - taken
        and parameter.kind in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY)
        and (parameter.default is None or parameter.default is parameter.empty)
    ]
