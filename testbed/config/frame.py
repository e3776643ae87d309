"""From a config's `frame` to the format of a cycle.

Each value is taken as given or by default, and then moved to the nearest that works. If that moves
a given one, the config is refused, with all the values that were moved. Only the guard is
lengthened unasked, where it cannot hold the short sounding.
"""

import math
from dataclasses import dataclass

from scipy.fft import next_fast_len

from nodes.phy.burst import BLOCK
from nodes.phy.frame import FrameFormat
from nodes.phy.sounding import SYMBOLS_FOR_A_CODE
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.phy.waveforms.single_carrier import SingleCarrier
from nodes.safety import MAX_CYCLE
from nodes.units import parse_duration
from testbed.config.backends import is_simulated
from testbed.config.clocks import LEAST_REACH_S, TURNAROUND, Search
from testbed.config.document import Document
from testbed.config.ofdm import check_waveform_keys, numerology
from testbed.config.schema import MAX_GROUPS, MIN_GROUPS, ConfigFile

MARGIN_SYMBOLS = 32
"""The least margin: twice the tail of a pulse."""

PIPELINE_SHARE = 0.75
"""The most of the margin that a transmit and a receive pipeline may take together."""

_USUAL, _USUAL_RATE = FrameFormat(), 1_000_000
FEWEST_BY_DEFAULT = 16  # groups, for a useful interval of the SNR
_MOST_BY_DEFAULT = 256  # groups, which bounds a relay's work in the gap
_MOST_SOUNDING = 32  # groups
_LOWEST, _HIGHEST = 0.01, 0.48  # the band's edges, as shares of the sample rate
_SLIGHT_CFO = 0.05  # cycles per tick, for which no room is kept beside the band
_PARTS = "groups", "guard", "gap"


@dataclass(frozen=True)
class _Move:
    """A given value that cannot work."""

    key: str
    works: str
    reason: str


def least_pause(margin: int) -> int:
    """Return the shortest gap or guard, in ticks."""
    return 4 * margin + 1024


def guard_holding(sounding: int, margin: int) -> int:
    """Return the shortest guard that holds a short sounding of so many ticks."""
    return sounding + 4 * margin + 2 * TURNAROUND


def least_parts(
    waveform: SingleCarrier | Ofdm, margin: int, rate: int, transmitters: int, free_running: bool
) -> dict[str, tuple[int, str]]:
    """Return each part's least length, and why. That of `groups` is both bursts'."""
    group, ofdm = 2 * waveform.ticks(BLOCK), isinstance(waveform, Ofdm)
    groups = max(math.ceil(SYMBOLS_FOR_A_CODE * transmitters / BLOCK), MIN_GROUPS)
    if ofdm:
        groups = _ofdm_sounding_groups(transmitters)
    bursts = [(groups * group, f"a burst is too short to sound {transmitters} radios")]
    pause = least_pause(margin)
    pauses = [(pause, f"it must be at least {_in_words(pause, rate)}")]
    if free_running:
        reach = math.ceil(LEAST_REACH_S * rate)
        reason = (
            f"with free-running clocks it is too short for a search of {1e3 * LEAST_REACH_S:g} "
            "ms to each side"
        )
        groups = math.ceil(2 * (3 * reach - 2 * margin) / group)
        bursts.append((groups * group, reason))
        pauses.append((reach + 2 * margin + TURNAROUND, reason))
    gap = guard = max(pauses)
    if ofdm:  # whose groups are long
        gap = max(gap, (pause + group // 2, "it must hold the look at the noise"))
        ticks = guard_holding(_ofdm_sounding_groups(transmitters) * group // 2, margin)
        guard = max(guard, (ticks, "it must hold the short sounding"))
    return {"groups": max(bursts), "gap": gap, "guard": guard}


def _ofdm_sounding_groups(transmitters: int) -> int:
    return math.ceil(Ofdm.symbols_for_a_code * transmitters / BLOCK)


def with_longer_margin(frame: FrameFormat, ticks: int) -> dict[str, str]:
    """Return the keys that add to the margin, and keep the room that the gap and guard have."""
    pause = least_pause(frame.margin + ticks)
    longer = {
        "frame.margin": frame.margin + ticks,
        "frame.gap": max(frame.gap + 2 * ticks, pause),
        "frame.guard": max(frame.guard + 4 * ticks, pause),
    }
    return {key: str(value) for key, value in longer.items()}


def frame_format(config: ConfigFile, document: Document, rate: int, search: Search) -> FrameFormat:
    """Raises `InputError`, with values that work."""
    check_waveform_keys(config.frame, document)
    ofdm = None
    if config.frame.waveform == "ofdm":
        if config.csi.pilots:
            problem = "with OFDM the codes fill whole groups of every subcarrier. Leave it out."
            raise document.error(("csi", "pilots"), problem)
        ofdm = numerology(config.frame, document, rate, max(search.cfos.values()))
    design = _Design(config, rate, search, ofdm)
    frame = design.frame()
    if frame.cycle > MAX_CYCLE or frame.groups > MAX_GROUPS:
        raise document.error(
            ("radio", "sample_rate"),
            f"the shortest frame for these clocks and delays has {frame.groups:,} groups and "
            f"{frame.cycle:,} samples, of at most {MAX_GROUPS:,} and {MAX_CYCLE:,}. Lower it.",
        )
    if moves := design.moves:
        reasons = [moves[0].reason, *(f"frame.{move.key}: {move.reason}" for move in moves[1:])]
        values = ", ".join(f"{move.key}: {move.works}" for move in moves)
        advice = f"With its other keys as they are, this works: frame: {{{values}}}"
        raise document.error(("frame", moves[0].key), ". ".join([*reasons, advice]))
    return frame


class _Design:
    """The nearest frame that works. Lengths are in ticks, and that of `groups` is both bursts'."""

    def __init__(self, config: ConfigFile, rate: int, search: Search, ofdm: Ofdm | None) -> None:
        self._config, self._given, self._rate, self._search = config, config.frame, rate, search
        self.moves: list[_Move] = []
        self._ofdm, self._waveform = ofdm, ofdm or self._fit_waveform()
        self._group = 2 * self._waveform.ticks(BLOCK)
        self._margin = self._fit_margin()

    def frame(self) -> FrameFormat:
        given, group, transmitters = self._given, self._group, 1 + len(self._config.network.relays)
        least = least_parts(
            self._waveform, self._margin, self._rate, transmitters, self._search.free_running
        )
        asked = {key: self._ticks(getattr(given, key)) for key in ("gap", "guard")}
        asked["groups"] = given.groups and given.groups * group
        fixed = {key: max(n, least[key][0]) for key, n in asked.items() if n is not None}
        floors = {key: least[key][0] for key in _PARTS if key not in fixed}
        if "groups" in floors:
            pilots = min(math.ceil((self._config.csi.pilots or 0) / BLOCK), _USUAL.groups)
            floors["groups"] = max(floors["groups"], pilots * group)
        cycle, (fewest, wanted) = self._ticks(given.cycle), self._sounding_groups(transmitters)
        if "guard" in floors:  # it makes room for the short sounding, as far as the cycle has any
            spare = (cycle or MAX_CYCLE) - sum(fixed.values()) - sum(floors.values())
            floors["guard"] += max(min(self._guard_for(wanted) - floors["guard"], spare // 4), 0)
        if cycle is None:
            parts = fixed | self._by_default(floors)
        else:
            parts = fixed | self._shared(min(cycle, MAX_CYCLE) - sum(fixed.values()), floors)
        longer = max(self._guard_for(fewest) - parts["guard"], 0)
        shortest = {key: ticks for key, (ticks, _) in least.items()}
        shortest["guard"] = max(shortest["guard"], self._guard_for(fewest) - longer)
        for key in sorted(parts, key=parts.__getitem__, reverse=True):
            unit = group if key == "groups" else 1
            excess = max(sum(parts.values()) + longer - MAX_CYCLE, 0)
            parts[key] = max((parts[key] - excess) // unit * unit, shortest[key])

        too_long = f"a cycle may have {MAX_CYCLE:,} samples at most"
        for key, length in asked.items():
            if length is not None and length != parts[key]:
                value = parts[key] // group if key == "groups" else parts[key]
                self._move(key, value, least[key][1] if parts[key] > length else too_long)
        total = sum(parts.values())
        if cycle is not None and not 0 <= cycle - total < group:
            needs = f"the bursts, the gap and the guard take {_in_words(total, self._rate)}"
            self._move("cycle", total, too_long if cycle > MAX_CYCLE else needs)
        groups, room = parts["groups"] // group, 2 * (parts["guard"] - self._guard_for(0)) // group
        sounding_groups = min(max(min(wanted, room), fewest), groups)
        return FrameFormat(
            groups=groups,
            gap=parts["gap"],
            guard=max(parts["guard"], self._guard_for(sounding_groups)),
            margin=self._margin,
            sounding_groups=sounding_groups,
            waveform=self._waveform,
        )

    def _sounding_groups(self, transmitters: int) -> tuple[int, int]:
        """Return the fewest of the short sounding, and how many it has if there is room."""
        if self._ofdm:
            return (_ofdm_sounding_groups(transmitters),) * 2
        pilots = self._config.csi.pilots
        fewest = math.ceil((pilots or SYMBOLS_FOR_A_CODE * transmitters) / BLOCK)
        usual = round(self._at_this_rate(_USUAL.short.burst) / self._waveform.ticks(BLOCK))
        return fewest, fewest if pilots else max(
            min(usual, _MOST_SOUNDING), _USUAL.sounding_groups, fewest
        )

    def _guard_for(self, sounding_groups: int) -> int:
        return guard_holding(self._waveform.ticks(sounding_groups * BLOCK), self._margin)

    def _fit_waveform(self) -> SingleCarrier:
        """Keep the band off the carrier, and below half the rate at any carrier offset."""
        given, cfo = self._given, max(self._search.cfos.values())
        highest = _HIGHEST if cfo <= _SLIGHT_CFO else 0.5 - cfo
        fewest = math.ceil((1 + given.roll_off) / (highest - _LOWEST))
        step = max(given.samples_per_symbol, fewest)
        if step != given.samples_per_symbol:
            reason = "the signal is too wide to lie between the carrier and half the sample rate"
            self._move("samples_per_symbol", step, reason)
        half = (1 + given.roll_off) / step / 2
        asked = _USUAL.waveform.offset if given.offset is None else given.offset / self._rate
        offset = math.copysign(min(max(abs(asked), half + _LOWEST), highest - half), asked)
        if given.offset is not None and not math.isclose(offset, asked, abs_tol=1e-9):
            self._move(
                "offset",
                f"{offset * self._rate:.12g} Hz",
                f"the signal reaches {half * self._rate / 1e3:g} kHz to each side of it, and must "
                f"lie {_LOWEST * self._rate / 1e3:g} to {highest * self._rate / 1e3:g} kHz from "
                "the carrier",
            )
        return SingleCarrier(samples_per_symbol=step, roll_off=given.roll_off, offset=offset)

    def _fit_margin(self) -> int:
        step, simulation = math.ceil(self._waveform.samples_per_symbol), self._config.simulation
        needs = {"the pulse's tails": float(MARGIN_SYMBOLS * step)}
        if self._ofdm:
            needs["the prefix"] = 4.0 * self._ofdm.prefix
        if is_simulated(self._config.radio.backend):
            pipelines = 2 * (simulation.pipeline_delay + simulation.pipeline_spread)
            needs["simulation.pipeline_delay"] = pipelines / PIPELINE_SHARE
            needs["simulation.channel.delay_spread"] = (
                16 * simulation.channel.delay_spread * self._rate
            )
        cause, most = max(needs, key=needs.__getitem__), MAX_CYCLE // 16 // step * step
        least, asked = math.ceil(needs[cause] / step) * step, self._ticks(self._given.margin)
        if asked is None:
            usual = max(_USUAL.margin, self._at_this_rate(_USUAL.margin), least)
            unit = math.lcm(32, step) if usual > _USUAL.margin else step  # for a fast FFT
            return max(min(math.ceil(usual / unit) * unit, most), least)
        asked = math.ceil(asked / step) * step
        margin = max(min(asked, most), least)
        if margin != asked:
            short = f"it must be at least {least} samples, for {cause}"
            self._move("margin", margin, short if asked < least else "no cycle has room for it")
        return margin

    def _by_default(self, floors: dict[str, int]) -> dict[str, int]:
        """Return the parts of `floors`, each as long in time as at the usual rate."""
        parts = {key: self._at_this_rate(getattr(_USUAL, key)) for key in floors}
        if "groups" in floors:
            groups = max(parts["groups"], FEWEST_BY_DEFAULT)
            if self._ofdm:
                groups = 2 * self._at_this_rate(_USUAL.burst) // self._group
            parts["groups"] = self._bursts(groups, floors)
        return {key: max(length, floors[key]) for key, length in parts.items()}

    def _shared(self, spare: int, floors: dict[str, int]) -> dict[str, int]:
        """Return the parts of `floors`, which share `spare` as they do in the usual frame."""
        weights = {"groups": 2 * _USUAL.burst, "guard": _USUAL.guard, "gap": _USUAL.gap}
        parts, left = {}, dict(floors)
        for key in floors:
            share = spare * weights[key] // sum(weights[each] for each in left)
            floor = left.pop(key)
            share = max(min(share, spare - sum(left.values())), floor)
            if key == "groups":
                groups = min(share // self._group, MAX_GROUPS)
                share = self._bursts(groups, floors) if left else groups * self._group
            parts[key], spare = share, spare - share
        return parts

    def _bursts(self, groups: int, floors: dict[str, int]) -> int:
        """Return the length for about as many groups, with a window that has a fast FFT."""
        fewest = floors["groups"] // self._group
        groups = min(groups, _MOST_BY_DEFAULT)
        if isinstance(self._waveform, Ofdm):
            return max(groups, fewest) * self._group
        near = range(groups, max(groups * 7 // 8, fewest - 1), -1)
        if groups <= fewest:
            groups, near = fewest, range(fewest, min(fewest * 9 // 8, MAX_GROUPS) + 1)
            if self._given.cycle is not None:  # it may have no room for more
                near = range(0)
        symbols = 2 * self._margin // self._waveform.samples_per_symbol
        fast = (n for n in near if next_fast_len(n * BLOCK + symbols) == n * BLOCK + symbols)
        return next(fast, groups) * self._group

    def _move(self, key: str, works: int | str, reason: str) -> None:
        self.moves.append(_Move(key, str(works), reason))

    def _ticks(self, length: int | str | None) -> int | None:
        if isinstance(length, str):
            return round(min(parse_duration(length), 1e6) * self._rate)
        return length

    def _at_this_rate(self, usual: int) -> int:
        return round(usual * self._rate / _USUAL_RATE)


def _in_words(ticks: int, rate: int) -> str:
    return f"{ticks} samples, or {1e3 * ticks / rate:.4g} ms"
