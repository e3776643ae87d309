"""Schemes solve flat channels. Here they are called on each subband, and their answers joined."""

import abc
import copy
from collections.abc import Callable, Sequence

from controller.beamforming.arguments import Floats
from controller.beamforming.containers import Channels, Solution, Weights
from controller.beamforming.context import Context, call_scheme, require_weights
from controller.beamforming.limits import PowerLimits, check_limits, fit_to_limits
from controller.beamforming.model import Powers, decoded_snr, powers, snr

Contexts = Sequence[Context | None]
"""One for each subband."""


class BandScheme(abc.ABC):
    """A scheme of ours that solves all subbands at once. It needs no copies of its arguments."""

    def __call__(
        self, channels: Channels, limits: PowerLimits, context: Context | None = None
    ) -> Weights:
        groups = channels.subbands
        return Weights.stack(self.solve_band(groups, limits, [context] * len(groups)))

    @abc.abstractmethod
    def solve_band(
        self, groups: Sequence[Channels], limits: PowerLimits, contexts: Contexts
    ) -> tuple[Weights, ...]: ...


def call_on_band(
    scheme: Callable[..., Weights],
    groups: Sequence[Channels],
    limits: PowerLimits,
    contexts: Contexts | None = None,
) -> tuple[Weights, ...]:
    """Return weights for each subband's channels in `groups`, as `call_scheme` does for one.

    A scheme with a method `solve_band(groups, limits, contexts)` gets the whole band, and keeps the
    limits in the mean. Every scheme that is made or loaded by name has one. Any other callable is
    called for each subband in turn.
    """
    contexts = [None] * len(groups) if contexts is None else contexts
    if not groups or len(contexts) != len(groups):
        raise ValueError("groups must not be empty, and contexts must have one for each of them")
    if isinstance(scheme, BandScheme):
        return scheme.solve_band(groups, limits, contexts)
    if (solve_band := getattr(scheme, "solve_band", None)) is None:
        return tuple(call_scheme(scheme, c, limits, contexts[k]) for k, c in enumerate(groups))
    weights = tuple(solve_band(*copy.deepcopy((groups, limits)), contexts))
    require_one_each(len(groups), weights)
    return tuple(map(require_weights, weights))


def joined(channels: Channels, answers: Sequence[Solution]) -> Solution:
    """Return the subbands' answers as one solution, rated on every subcarrier of `channels`."""
    if channels.rows == 1:
        return answers[0]
    weights = Weights.stack(answers)
    return Solution.of(
        weights,
        snr(channels, weights),
        unreachable=tuple(sorted(set.intersection(*(set(each.unreachable) for each in answers)))),
        notes=notes_of(answers),
        decoded_snr=decoded_snr(channels, weights),
    )


def notes_of(answers: Sequence[Weights]) -> tuple[str, ...]:
    """Return each note of the solver once."""
    solutions = (each for each in answers if isinstance(each, Solution))
    return tuple(dict.fromkeys(note for each in solutions for note in each.notes))


def require_one_each(subbands: int, weights: Sequence[Weights]) -> None:
    if not subbands or len(weights) != subbands:
        raise ValueError(f"weights must be one for each of {subbands} subbands, not {len(weights)}")


# The model's functions for a band in the form that `solve_band` has it: as lists of flat parts.


def equivalent_snr(groups: Sequence[Channels], weights: Sequence[Weights]) -> Floats:
    return snr(*_stacked(groups, weights))


def band_powers(groups: Sequence[Channels], weights: Sequence[Weights]) -> Powers:
    return powers(*_stacked(groups, weights))


def check_band_limits(
    groups: Sequence[Channels], limits: PowerLimits, weights: Sequence[Weights]
) -> None:
    channels, whole = _stacked(groups, weights)
    check_limits(channels, limits, whole)


def fit_band_to_limits(
    groups: Sequence[Channels], limits: PowerLimits, weights: Sequence[Weights]
) -> tuple[Weights, ...]:
    channels, whole = _stacked(groups, weights)
    return fit_to_limits(channels, limits, whole).split()


def _stacked(groups: Sequence[Channels], weights: Sequence[Weights]) -> tuple[Channels, Weights]:
    require_one_each(len(groups), weights)
    return Channels.stack(groups), Weights.stack(weights)
