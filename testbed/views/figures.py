"""Figures as plain data, for the pages and the files."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, field
from typing import Any, Literal

import numpy as np

from nodes.arrays import Reals
from testbed.analysis import Estimate
from testbed.records.survey import PositionState
from testbed.views.wording import number

BLACK = "#000000"

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a3d9a", "#666666")
_MOST_NAMES_IF_NARROW = 30
_MOST_LETTERS_OF_NAMES = 300

Style = Literal["line", "curve", "dashes", "steps", "dots", "rings", "crosses", "bounds", "bars"]
"""`dashes` are for a prediction, a theory or a bound, and all others for what was found."""
Kind = PositionState | Literal["sounded", "no signal", "source", "relay", "reference"]


@dataclass(frozen=True)
class Axis:
    key: str
    """Its column in the figure's CSV."""
    label: str = ""
    names: Sequence[str] = ()
    """If there are any, the values 0, 1, ... stand for them."""
    span: tuple[float, float] | None = None
    whole: bool = False
    """Whether only whole numbers have a meaning."""
    log: bool = False

    @property
    def limits(self) -> tuple[float, float] | None:
        return (-0.5, len(self.names) - 0.5) if self.names else self.span


@dataclass(frozen=True, eq=False)
class Series:
    label: str
    style: Style
    colour: str
    x: Reals
    y: Reals
    interval: tuple[Reals, Reals] | None = None
    shift: float = 0.0
    """Along x, to stand beside other series at the same name."""
    width: float = 0.8
    """Of a bar."""
    in_legend: bool = True
    base: Reals | float = 0.0
    """Where bars begin, so that they stack. `y` is their height."""
    tile: str = ""
    """The title of the axes that it has to itself, or shares with its like."""

    @property
    def shape(self) -> int | None:
        """The number of its mark, dashes or hatching. Each colour has its own, for grey print."""
        return _COLOURS.index(self.colour) if self.colour in _COLOURS else None


@dataclass(frozen=True, eq=False)
class _Chart:
    key: str
    """The stem of its files."""
    title: str
    note: str
    x: Axis
    y: Axis
    trivial: str = field(default="", kw_only=True)
    """Why it tells nothing about this run, if so. Then a report leaves it out."""

    @property
    def wide(self) -> bool:
        names = self.x.names
        return len(names) > _MOST_NAMES_IF_NARROW or len("".join(names)) > _MOST_LETTERS_OF_NAMES


@dataclass(frozen=True, eq=False)
class Plot(_Chart):
    series: Sequence[Series]
    square: bool = False
    events: Sequence[float] = ()
    """The places along x of what the note numbers."""

    def numbers(self) -> Iterator[Sequence[Any]]:
        """Yield the header of its CSV, and then the rows."""
        yield "series", self.x.key, self.y.key, "low", "high"
        for series in self.series:
            ends = series.interval or np.full((2, series.x.size), np.nan)
            points = np.transpose([series.x, series.y, *ends])[np.isfinite(series.x)]
            for x, *values in points.tolist():
                place = self.x.names[int(x)] if self.x.names else int(x) if self.x.whole else x
                yield series.label, place, *values

    def tooltips(self) -> list[str]:
        """Return, for each name along x, lines with the name and the series' values."""
        lines = {name: name for name in self.x.names}
        for label, name, value, *_ in list(self.numbers())[1:] if lines else ():
            lines[name] += f"\n{label}: {number(value, '.3g')}"
        return list(lines.values())


@dataclass(frozen=True, eq=False)
class Heatmap(_Chart):
    """`x` has names. `y` has names or a span, which the cells divide evenly."""

    z: Axis
    values: Reals  # (y, x)

    def numbers(self) -> Iterator[Sequence[Any]]:
        yield self.x.key, self.y.key, self.z.key
        start, stop = self.y.span or (0, 1)
        middles = self.y.names or np.linspace(start, stop, 2 * len(self.values) + 1)[1::2].tolist()
        for x, column in zip(self.x.names, self.values.T.tolist(), strict=True):
            yield from ((x, y, z) for y, z in zip(middles, column, strict=True))

    def tooltips(self) -> list[str]:
        names = self.y.names or ["median", "highest"]
        rows = self.values if self.y.names else np.quantile(self.values, [0.5, 1], axis=0)
        return [
            x + "".join(f"\n{y}: {number(z, '.1f')}" for y, z in zip(names, column, strict=True))
            for x, column in zip(self.x.names, rows.T, strict=True)
        ]


@dataclass(frozen=True)
class Mark:
    """A node or a position, in metres."""

    name: str
    kind: Kind
    x: float
    y: float
    z: float
    value: float
    """Its SNR in decibels, and NaN unless it is measured."""


@dataclass(frozen=True, eq=False)
class Map(_Chart):
    """All three axes have a span, and that of `z` is the colour scale."""

    z: Axis
    marks: Sequence[Mark]
    places: Reals
    """(N, 2): where the marks are drawn, so that none covers another."""
    reach: float
    """A mark's radius in metres."""
    worst: str

    def numbers(self) -> Iterator[Sequence[Any]]:
        yield "name", "kind", self.x.key, self.y.key, "z_m", self.z.key
        yield from map(astuple, self.marks)

    def tooltips(self) -> list[str]:
        return [
            f"{m.name}\n{f'{m.value:.2f} dB' if m.kind == 'measured' else m.kind}\n"
            f"at {m.x:g}, {m.y:g}, {m.z:g} m"
            for m in self.marks
        ]


Figure = Plot | Heatmap | Map


def colour(index: int) -> str:
    """Return a colour from a set that most colour-blind readers can tell apart."""
    return _COLOURS[index % len(_COLOURS)]


def estimate_series(
    label: str,
    style: Style,
    colour: str,
    x: Sequence[float],
    estimates: Sequence[Estimate],
    scale: float = 1.0,
) -> Series:
    y, low, high = scale * np.reshape([(e.value, e.low, e.high) for e in estimates], (-1, 3)).T
    return Series(label, style, colour, np.array(x, np.float64), y, (low, high))


def legend_entry(label: str, style: Style, tile: str = "") -> Series:
    """Return a series without points, which names a style that several others share."""
    return Series(label, style, BLACK, np.full(1, np.nan), np.full(1, np.nan), tile=tile)
