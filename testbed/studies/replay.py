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
from nodes.errors import listed
from testbed.analysis.conditions import Condition, Swept, expected
from testbed.analysis.selection import open_runs
from testbed.errors import InputError
from testbed.experiments.survey.links import as_channels, mean_f
from testbed.records import Run
from testbed.records.survey import Survey, read_survey
from testbed.studies.draws import Stored

_ONLY_PREDICTED = (
    "A replayed record is of an older format and has only predictions, not the soundings as they "
    "were measured. Where links moved, these may differ by many decibels."
)
_NOBODY = "Rounds that reached no destination are left out, so the means may be too high"
_NO_RELAY = "Some rounds lack a relay that failed or was not heard, so the means may be too low"
_MOST_NAMED = 4
_POWER = "power.total"
_NO_POINTS = {"placement", "position", "step", "modulation", "code_rate", "stream.scheme"}
"""These are another room, or no other channels."""


class _Round(NamedTuple):
    """A run's round, or a survey's pool."""

    origin: str
    sweep: Mapping[str, str]
    channels: Channels | None
    """`None` if it reached no destination."""
    limits: PowerLimits
    destinations: int
    given: str = ""


def from_runs(paths: Sequence[Path], *, own_power: bool) -> dict[Swept, Stored]:
    """With `own_power` the study gives the limits, so rounds at any power are alike."""
    runs = open_runs(paths)
    first_name, first = next(iter(runs.items()))
    points: dict[Swept, list[_Round]] = defaultdict(list)
    for name, run in runs.items():
        for aspect, value in _shape(run).items():
            if value != _shape(first)[aspect]:
                raise InputError(f"{first_name} and {name} differ in their {aspect}")
        survey = read_survey(run)
        rounds = list(_pools(name, run, survey) if survey else _rounds(name, run))
        if not any(each.channels for each in rounds):
            raise InputError(f"{run.folder} has no round in which a destination was reached")
        several_powers, unit = len({r.limits.total for r in rounds}) > 1, run.about["power_unit"]
        for each in rounds:
            swept = {key: text for key, text in each.sweep.items() if key not in _NO_POINTS}
            if own_power:
                swept.pop(_POWER, None)
            elif each.limits.total and (several_powers or _POWER in swept):
                swept[_POWER] = f"{to_db(each.limits.total):z.6g} {unit}"
            points[tuple(swept.items())].append(each)

    caveats = list(_caveats(points, first.relays))
    if any(run.only_predicted for run in runs.values() if not read_survey(run)):
        caveats.append(_ONLY_PREDICTED)
    return {
        point: _in_turn(reached, first, tuple(caveats), own_power)
        for point, rounds in points.items()
        if (reached := [each for each in rounds if each.channels])
    }


def _caveats(points: Mapping[Swept, list[_Round]], relays: Sequence[str]) -> Iterator[str]:
    """Count, at each point, the rounds that give no draw, and those whose draw lacks a relay."""

    def flaw(each: _Round) -> str:
        if each.channels is None:
            return _NOBODY
        heard = np.atleast_2d(each.channels.f).any(axis=0).sum()
        return _NO_RELAY if heard < len(expected(relays, each.sweep, relays)) else ""

    flaws = {point: list(map(flaw, rounds)) for point, rounds in points.items()}
    for text in (_NOBODY, _NO_RELAY):
        counts = [
            f"{found.count(text)} of {len(found)} at {Condition(point)}".removesuffix(" at ")
            for point, found in flaws.items()
            if text in found
        ]
        if counts:
            yield f"{text} ({listed(counts, _MOST_NAMED)})."


def _in_turn(rounds: list[_Round], run: Run, caveats: tuple[str, ...], own_power: bool) -> Stored:
    """Take a round of each run and placement in turn, so that the first draws cover them all."""
    by_origin = defaultdict(list)
    for each in rounds:
        by_origin[each.origin].append(each)
    if not own_power and len({own[0].limits for own in by_origin.values()}) > 1:
        raise InputError("the runs have no limits in common, so give the study a `power`")
    draws = [each for lap in itertools.zip_longest(*by_origin.values()) for each in lap if each]
    return Stored(
        soundings=tuple(draw.channels for draw in draws if draw.channels),
        relay_names=run.relays,
        destinations=draws[0].destinations,
        limits=tuple(draw.limits for draw in draws),
        power_unit=run.about["power_unit"],
        origins=tuple(draw.origin for draw in draws) if len(by_origin) > 1 else (),
        caveats=caveats,
        given="".join(draw.given for draw in draws),
    )


def _rounds(name: str, run: Run) -> Iterator[_Round]:
    """Yield each round with its first sounding that reached a destination."""
    before, heard = run.about.get("before_changes", {}), dict[int, Channels | None]()
    found = {frame.round: (before | frame.sweep, frame.limits) for frame in run.frames()}
    for sounding in run.soundings(list(found)):
        heard[sounding.round] = heard.get(sounding.round) or sounding.measured or sounding.channels
    for number, (sweep, limits) in found.items():
        origin = ": ".join(filter(None, [name, sweep.get("placement")]))
        yield _Round(origin, sweep, heard.get(number), limits, len(run.destinations))


def _pools(name: str, run: Run, survey: Survey) -> Iterator[_Round]:
    """Yield each pool's positions as the first pass found them, at each point of the sweep."""
    visits = [survey.visits.get((position, 1)) for position in survey.positions]
    kept = {index: visit for index, visit in enumerate(visits) if visit and not visit.failure}
    subbands = max((len(each.group_weights) for each in survey.designs.values()), default=0)
    points = {
        tuple(item for item in frame.sweep.items() if item[0] not in _NO_POINTS): frame.limits
        for frame in run.frames()
    }
    for pool, (swept, limits) in itertools.product(survey.pools, points.items()):
        sweep = {"pool": str(pool), **dict(swept)}
        if not (members := [visit.links for index, visit in kept.items() if index < pool]):
            yield _Round(name, sweep, None, limits, pool)
            continue
        f = mean_f(visit.f for visit in kept.values())
        f = f * np.isin(run.relays, list(expected(run.relays, sweep, run.relays)))
        channels = as_channels(f, members, width=len(f) // max(subbands, 1))
        given = hashlib.sha256(np.stack(members, axis=1).tobytes()).hexdigest()
        yield _Round(name, sweep, channels, limits, pool, given)


def _shape(run: Run) -> dict[str, object]:
    return {
        "relays": run.relays,
        "number of destinations": len(run.destinations),
        "number of subcarriers": run.subcarriers_hz.size,
        "unit of power": run.about["power_unit"],
    }
