"""Draws from runs. Each value that a run swept, and each pool of a survey, has its own."""

import hashlib
import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controller.beamforming import Channels, PowerLimits
from nodes.decibels import to_db
from testbed.analysis.selection import open_runs
from testbed.errors import InputError
from testbed.experiments.survey.links import as_channels, mean_f
from testbed.records import Run
from testbed.records.survey import Survey, read_survey
from testbed.studies.draws import Stored

Swept = tuple[tuple[str, str], ...]
"""Keys that a run swept, each with one of its values."""

ONLY_PREDICTED = (
    "A replayed record is of an older format and has only predictions, not the soundings as they "
    "were measured. Where links moved, these may differ by many decibels."
)

_POWER = "power.total"
_NO_POINTS = {"placement", "position", "step", "modulation", "code_rate"}
"""These are another room, or no other channels."""


class _Draw(NamedTuple):
    sweep: Mapping[str, str]
    channels: Channels
    limits: PowerLimits
    destinations: int
    given: str = ""


def from_runs(paths: Sequence[Path], *, own_power: bool) -> dict[Swept, Stored]:
    """With `own_power` the study gives the limits, so rounds at any power are alike."""
    runs = open_runs(paths)
    first_name, first = next(iter(runs.items()))
    points: dict[Swept, dict[str, list[_Draw]]] = defaultdict(lambda: defaultdict(list))
    for name, run in runs.items():
        for aspect, value in _shape(run).items():
            if value != _shape(first)[aspect]:
                raise InputError(f"{first_name} and {name} differ in their {aspect}")
        survey = read_survey(run)
        if not (draws := list(_pools(run, survey) if survey else _rounds(run))):
            raise InputError(f"{run.folder} has no round in which a destination was reached")
        several_powers = len({draw.limits.total for draw in draws}) > 1
        for draw in draws:
            swept = {key: text for key, text in draw.sweep.items() if key not in _NO_POINTS}
            if own_power:
                swept.pop(_POWER, None)
            elif draw.limits.total and (several_powers or _POWER in swept):
                swept[_POWER] = f"{to_db(draw.limits.total):z.6g} {run.about['power_unit']}"
            origin = ": ".join(filter(None, [name, draw.sweep.get("placement")]))
            points[tuple(swept.items())][origin].append(draw)

    only_predicted = any(run.only_predicted for run in runs.values() if not read_survey(run))
    stored = {}
    for point, by_origin in points.items():
        if not own_power and len({draws[0].limits for draws in by_origin.values()}) > 1:
            raise InputError("the runs have no limits in common, so give the study a `power`")
        stored[point] = _in_turn(by_origin, first, only_predicted)
    return stored


def _in_turn(by_origin: Mapping[str, list[_Draw]], run: Run, only_predicted: bool) -> Stored:
    """Take a round of each run and placement in turn, so that the first draws cover them all."""
    laps = itertools.zip_longest(*by_origin.values())
    turns = (pair for lap in laps for pair in zip(by_origin, lap, strict=True))
    origins, draws = zip(*(pair for pair in turns if pair[1] is not None), strict=True)
    return Stored(
        soundings=tuple(draw.channels for draw in draws),
        relay_names=run.relays,
        destinations=draws[0].destinations,
        limits=tuple(draw.limits for draw in draws),
        power_unit=run.about["power_unit"],
        origins=origins if len(by_origin) > 1 else (),
        only_predicted=only_predicted,
        given="".join(draw.given for draw in draws),
    )


def _rounds(run: Run) -> Iterator[_Draw]:
    """Yield each round's first sounding."""
    frames = {frame.round: (frame.sweep, frame.limits) for frame in run.frames()}
    for sounding in run.soundings(list(frames)):
        channels = sounding.measured or sounding.channels
        if channels and sounding.round in frames:
            sweep, limits = frames.pop(sounding.round)
            yield _Draw(sweep, channels, limits, len(run.destinations))


def _pools(run: Run, survey: Survey) -> Iterator[_Draw]:
    """Yield each pool's positions as the first pass found them, at each point of the sweep."""
    visits = [survey.visits.get((position, 1)) for position in survey.positions]
    kept = {index: visit for index, visit in enumerate(visits) if visit and not visit.failure}
    subbands = max((len(each.group_weights) for each in survey.designs.values()), default=0)
    points = {
        tuple(item for item in frame.sweep.items() if item[0] not in _NO_POINTS): frame.limits
        for frame in run.frames()
    }
    for pool, (swept, limits) in itertools.product(survey.pools, points.items()):
        if not (members := [visit.links for index, visit in kept.items() if index < pool]):
            continue
        f = mean_f(visit.f for visit in kept.values())
        if relays := dict(swept).get("relays"):
            f = f * np.isin(run.relays, relays.split(","))
        channels = as_channels(f, members, width=len(f) // max(subbands, 1))
        given = hashlib.sha256(np.stack(members, axis=1).tobytes()).hexdigest()
        yield _Draw({"pool": str(pool), **dict(swept)}, channels, limits, pool, given)


def _shape(run: Run) -> dict[str, object]:
    return {
        "relays": run.relays,
        "number of destinations": len(run.destinations),
        "number of subcarriers": run.subcarriers_hz.size,
        "unit of power": run.about["power_unit"],
    }
