"""From a config's `frame` to the format of a cycle.

Each length is taken as given or by default, and then moved to the nearest that works. If that moves
a given one, the config is refused, with all the values that were moved. Only the guard is
lengthened unasked, with a note, where it cannot hold the short sounding.
"""

import logging
import math

from scipy.fft import next_fast_len

from controller.settings import LEAST_UPDATE_WINDOW_S
from nodes.phy.burst import BLOCK
from nodes.phy.frame import FrameFormat
from nodes.phy.waveforms.ofdm import Ofdm
from nodes.phy.waveforms.single_carrier import SingleCarrier
from nodes.safety import MAX_CYCLE
from nodes.units import parse_duration
from testbed.config.backends import is_simulated
from testbed.config.clocks import LEAST_REACH_S, TURNAROUND
from testbed.config.document import ConfigError
from testbed.config.schema import MAX_GROUPS, MIN_GROUPS, ConfigFile, FrameConfig
from testbed.config.waveform import Corrections, check_waveform_keys, numerology, single_carrier

log = logging.getLogger(__name__)

MARGIN_SYMBOLS = 32
"""The least margin: twice the tail of a pulse."""

PIPELINE_SHARE = 0.75
"""The most of the margin that a transmit and a receive pipeline may take together."""

FEWEST_BY_DEFAULT = 16
"""A burst's blocks over all subcarriers, for a useful interval of the SNR."""

_USUAL, _USUAL_RATE = FrameFormat(groups=24, gap=6_000, guard=4_784), 1_000_000  # 20 ms
_RELAY_WORK_S = 0.0046  # what the default gap leaves after a block of the noise window
_MOST_BY_DEFAULT = 256  # groups, which bounds a relay's work in the gap
_MOST_SOUNDING = 32  # blocks
_TOO_LONG = f"a cycle may have {MAX_CYCLE:,} samples at most"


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
    block, pause = waveform.ticks(BLOCK), least_pause(margin)
    groups = math.ceil(waveform.symbols_for_a_code * transmitters / BLOCK)
    groups = max(groups, math.ceil(MIN_GROUPS / waveform.subcarriers))
    bursts = [(2 * groups * block, f"a burst is too short to sound {transmitters} radios")]
    pauses = [(pause, f"it must be at least {_in_words(pause, rate)}")]
    if free_running:
        reach = math.ceil(LEAST_REACH_S * rate)
        reason = (
            f"with free-running clocks it is too short for a search of {1e3 * LEAST_REACH_S:g} "
            "ms to each side"
        )
        bursts.append((2 * math.ceil((3 * reach - 2 * margin) / block) * block, reason))
        pauses.append((reach + 2 * margin + TURNAROUND, reason))
    noise = block + 5 * margin // 2 + 2 * TURNAROUND, "it must hold the noise window"
    return {"groups": max(bursts), "guard": max(pauses), "gap": max(*pauses, noise)}


def with_longer_margin(frame: FrameFormat, ticks: int) -> dict[str, str]:
    """Return the keys that add to the margin, and keep the room that the gap and guard have."""
    ticks += -ticks % math.ceil(frame.waveform.samples_per_symbol)  # as the margin is rounded up
    pause = least_pause(frame.margin + ticks)
    longer = {
        "frame.margin": frame.margin + ticks,
        "frame.gap": max(frame.gap + 2 * ticks, pause),
        "frame.guard": max(frame.guard + 4 * ticks, pause),
    }
    return {key: str(value) for key, value in longer.items()}


def auto_lengths(given: FrameConfig) -> frozenset[str]:
    """Return the pauses that may be lengthened, since the config leaves them and the cycle open."""
    pauses = ("gap", "guard") if given.cycle is None else ()
    return frozenset(key for key in pauses if getattr(given, key) is None)


def frame_format(config: ConfigFile, rate: int, cfo: float, free_running: bool) -> FrameFormat:
    """`cfo` is the largest carrier offset. Raises `ConfigError`, with values that work."""
    check_waveform_keys(config.frame)
    waveform: SingleCarrier | Ofdm
    corrections = Corrections()
    if config.frame.waveform == "ofdm":
        if config.csi.pilots:
            problem = "with OFDM the codes fill whole groups of every subcarrier. Leave it out."
            raise ConfigError("csi.pilots", problem)
        waveform = numerology(config.frame, rate, cfo)
    else:
        waveform, corrections = single_carrier(config.frame, rate, cfo)
    margin = _margin(config, waveform, rate, corrections)
    frame = _Lengths(config, waveform, margin, rate, free_running).frame(corrections)
    if "guard" in auto_lengths(config.frame):
        wanted = frame.with_update_window(math.ceil(LEAST_UPDATE_WINDOW_S * rate))
        frame = wanted if wanted.cycle <= MAX_CYCLE else frame
    if frame.cycle > MAX_CYCLE or frame.groups > MAX_GROUPS:
        raise ConfigError(
            "radio.sample_rate",
            f"the shortest frame for these clocks and delays has {frame.groups:,} groups and "
            f"{frame.cycle:,} samples, of at most {MAX_GROUPS:,} and {MAX_CYCLE:,}. Lower it.",
        )
    if corrections:
        (first, (_, reason)), *others = corrections.items()
        reasons = [reason, *(f"frame.{key}: {why}" for key, (_, why) in others)]
        values = ", ".join(f"{key}: {works}" for key, (works, _) in corrections.items())
        advice = f"With its other keys as they are, this works: frame: {{{values}}}"
        raise ConfigError(("frame", first), ". ".join([*reasons, advice]))
    if frame.guard > (_ticks(config.frame.guard, rate) or math.inf):
        longer = _in_words(frame.guard, rate)
        log.warning("frame.guard is lengthened to %s, to hold the short sounding", longer)
    return frame


def _margin(
    config: ConfigFile, waveform: SingleCarrier | Ofdm, rate: int, corrections: Corrections
) -> int:
    step, simulation = math.ceil(waveform.samples_per_symbol), config.simulation
    needs = {"the pulse's tails": float(MARGIN_SYMBOLS * step)}
    if isinstance(waveform, Ofdm):
        needs["the prefix"] = 4.0 * waveform.prefix
    if is_simulated(config.radio.backend):
        pipelines = 2 * (simulation.pipeline_delay + simulation.pipeline_spread)
        needs["simulation.pipeline_delay"] = pipelines / PIPELINE_SHARE
        needs["simulation.channel.delay_spread"] = 16 * simulation.channel.delay_spread * rate
    cause, most = max(needs, key=needs.__getitem__), MAX_CYCLE // 16 // step * step
    least, asked = math.ceil(needs[cause] / step) * step, _ticks(config.frame.margin, rate)
    if asked is None:
        usual = max(_USUAL.margin, _at_rate(_USUAL.margin, rate), least)
        unit = math.lcm(32, step) if usual > _USUAL.margin else step  # for a fast FFT
        return max(min(math.ceil(usual / unit) * unit, most), least)
    asked = math.ceil(asked / step) * step
    margin = max(min(asked, most), least)
    if margin != asked:
        short = f"it must be at least {least} samples, for {cause}"
        corrections["margin"] = margin, short if asked < least else "no cycle has room for it"
    return margin


class _Lengths:
    """The parts of a cycle, in ticks and by their keys. That of `groups` is both bursts'."""

    def __init__(
        self, config: ConfigFile, waveform: SingleCarrier | Ofdm, margin: int, rate: int, free: bool
    ) -> None:
        given, transmitters = config.frame, 1 + len(config.network.relays)
        self._waveform, self._margin, self._rate = waveform, margin, rate
        self._group = group = 2 * waveform.ticks(BLOCK)
        self._cycle = _ticks(given.cycle, rate)
        self._least = least_parts(waveform, margin, rate, transmitters, free)
        asked = {key: _ticks(getattr(given, key), rate) for key in ("gap", "guard")}
        asked["groups"] = given.groups and given.groups * group
        self._asked = {key: ticks for key, ticks in asked.items() if ticks is not None}

        # The blocks of the short sounding: the fewest, and as many as it takes if there is room.
        pilots = config.csi.pilots
        self._fewest = math.ceil((pilots or waveform.symbols_for_a_code * transmitters) / BLOCK)
        usual = round(2 * _at_rate(_USUAL.short.burst, rate) / group)
        usual = min(max(usual, _USUAL.sounding_groups), _MOST_SOUNDING)
        self._wanted = max(0 if pilots else math.ceil(usual / waveform.subcarriers), self._fewest)

    def frame(self, corrections: Corrections) -> FrameFormat:
        """Return the nearest that works, and add to the `corrections`."""
        parts, group = self._parts(), self._group
        for key, asked in self._asked.items():
            if (ticks := parts[key]) != asked:
                reason = self._least[key][1] if ticks > asked else _TOO_LONG
                corrections[key] = ticks // group if key == "groups" else ticks, reason
        total = sum(parts.values())
        if self._cycle is not None and not 0 <= self._cycle - total < group:
            needs = f"the bursts, the gap and the guard take {_in_words(total, self._rate)}"
            corrections["cycle"] = total, _TOO_LONG if self._cycle > MAX_CYCLE else needs
        groups, room = parts["groups"] // group, 2 * (parts["guard"] - self._guard_for(0)) // group
        sounding_groups = min(max(min(self._wanted, room), self._fewest), groups)
        return FrameFormat(
            groups=groups,
            gap=parts["gap"],
            guard=max(parts["guard"], self._guard_for(sounding_groups)),
            margin=self._margin,
            sounding_groups=sounding_groups,
            waveform=self._waveform,
        )

    def _parts(self) -> dict[str, int]:
        least = {key: ticks for key, (ticks, _) in self._least.items()}
        parts = {key: max(ticks, least[key]) for key, ticks in self._asked.items()}
        floors = {key: ticks for key, ticks in least.items() if key not in parts}
        if "groups" in floors:
            floors["groups"] = max(floors["groups"], min(self._fewest, MAX_GROUPS) * self._group)
        if "guard" in floors and len(floors) > 1:  # otherwise it has what the others leave
            floors["guard"] = max(floors["guard"], self._guard_for(self._fewest))
        usual = {key: max(self._usual(key), floor) for key, floor in floors.items()}
        if self._cycle is None:
            parts |= usual
        else:
            parts |= self._shared(min(self._cycle, MAX_CYCLE) - sum(parts.values()), usual, floors)

        least["guard"] = max(least["guard"], min(self._guard_for(self._fewest), parts["guard"]))
        unasked = max(self._guard_for(self._fewest) - parts["guard"], 0)
        for key in sorted(parts, key=parts.__getitem__, reverse=True):
            unit = self._group if key == "groups" else 1
            excess = max(sum(parts.values()) + unasked - MAX_CYCLE, 0)
            parts[key] = max((parts[key] - excess) // unit * unit, least[key])
        return parts

    def _usual(self, key: str) -> int:
        """Return a part's default: as long in time as at the usual rate, if that holds enough."""
        if key == "groups":
            fewest = math.ceil(FEWEST_BY_DEFAULT / self._waveform.subcarriers)
            groups = self._fast(2 * _at_rate(_USUAL.burst, self._rate) // self._group)
            return max(groups, fewest) * self._group
        if key == "gap":
            needed = self._group // 2 + round(_RELAY_WORK_S * self._rate)
        else:
            needed = self._guard_for(self._wanted)
        return max(_at_rate(getattr(_USUAL, key), self._rate), needed)

    def _shared(self, spare: int, usual: dict[str, int], floors: dict[str, int]) -> dict[str, int]:
        """Return the parts of `usual`, stretched or shrunk alike to fill `spare`."""
        parts, left = {}, dict(floors)
        for key in floors:
            share = spare * usual[key] // sum(usual[each] for each in left)
            floor = left.pop(key)
            share = min(share, spare - sum(left.values()))
            if key == "groups":
                groups = min(share // self._group, MAX_GROUPS)
                share = (self._fast(groups) if left else groups) * self._group
            parts[key] = max(share, floor)
            spare -= parts[key]
        return parts

    def _fast(self, groups: int) -> int:
        """Return as many groups or a few less, so that a window has a fast FFT."""
        groups = min(groups, _MOST_BY_DEFAULT)
        near = range(groups, max(groups * 7 // 8, 0), -1)
        windows = {each: each * self._group // 2 + 2 * self._margin for each in near}
        return next((n for n, ticks in windows.items() if next_fast_len(ticks) == ticks), groups)

    def _guard_for(self, sounding_groups: int) -> int:
        return guard_holding(sounding_groups * self._group // 2, self._margin)


def _ticks(length: int | str | None, rate: int) -> int | None:
    if isinstance(length, str):
        return round(min(parse_duration(length), 1e6) * rate)
    return length


def _at_rate(usual: int, rate: int) -> int:
    return round(usual * rate / _USUAL_RATE)


def _in_words(ticks: int, rate: int) -> str:
    return f"{ticks} samples, or {1e3 * ticks / rate:.4g} ms"
