"""From frequency responses, taps, or paths with their own delays, to paths with shared delays.

Each form gives its links' response over the signal's band, less a delay that they share. The fewest
evenly spaced paths that reproduce it then stand for the links.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from nodes.arrays import Reals, Samples
from testbed.channels.named import MAX_DELAY_S, MAX_PATHS
from testbed.errors import InputError

Arrays = Mapping[str, NDArray[Any]]

OWN_DELAYS = ("f_delays", "g_delays", "d_delays")
FORMS = ("frequencies", "tap_rate", *OWN_DELAYS)

_MISFIT = 1e-5  # of a link's power, which the paths need not explain
_LONGEST_ECHO_S = 50e-6  # what a measured response has beyond this is taken for noise
_PAST_THE_EDGE = 0.05  # of the band's width, by which it may pass a response's last point
_POINTS = 32, 4096  # the fewest and the most that are fitted


class SignalBand(NamedTuple):
    """Without a width, only the middle is wanted. Without a middle, it is the file's own."""

    width_hz: float = 0.0
    middle_hz: float | None = None


class _Response(NamedTuple):
    at: Callable[[Reals], dict[str, Samples]]
    """f, g and d with a last axis of these frequencies from the band's middle."""
    span_s: float
    """How far apart its delays can be."""


def with_shared_delays(arrays: Arrays, band: SignalBand) -> Arrays:
    """Return `arrays` with `delays` in the place of any other last axis."""
    links = {name: arrays[name] for name in "fgd" if name in arrays and arrays[name].size}
    forms = {name.removeprefix(f"{name[0]}_") for name in FORMS if name in arrays}
    if len(forms) + ("delays" in arrays) > 1:
        given = " and ".join(name for name in ("delays", *FORMS) if name in arrays)
        raise InputError(f"it holds {given}. Save only what the last axis of f, g and d stands for")
    if "delays" in forms:
        response = _of_paths(links, arrays)
    elif "tap_rate" in forms:
        response = _of_taps(links, arrays["tap_rate"], band)
    elif forms and all(_ends_with(each, arrays["frequencies"].size) for each in links.values()):
        response = _of_frequencies(links, arrays["frequencies"], band)
    else:
        return arrays
    return {name: array for name, array in arrays.items() if name not in FORMS} | _fit(
        response, band
    )


def _of_frequencies(links: Arrays, frequencies: NDArray[Any], band: SignalBand) -> _Response:
    given = _finite("frequencies", frequencies).ravel()
    order = np.argsort(given)
    given = given[order]
    if (np.diff(given) == 0).any():
        raise InputError("frequencies holds one value twice")
    middle_hz = 0.0 if given[0] < 0 else band.middle_hz or (given[0] + given[-1]) / 2
    offsets, step_hz = given - middle_hz, np.median(np.diff(given)) if given.size > 1 else 0.0
    _require_cover(
        given[0], given[-1], middle_hz, band, min(step_hz, _PAST_THE_EDGE * band.width_hz)
    )
    first, last = np.searchsorted(offsets, [-band.width_hz / 2, band.width_hz / 2])
    near = slice(max(first - 8, 0), last + 8)
    offsets = offsets[near]
    gains = {
        name: _finite(name, _with_last_axis(each, given.size), complex)[..., order[near]]
        for name, each in links.items()
    }
    # Without their mean delay the links turn slowly, and a spline follows them.
    neighbours = np.isclose(np.diff(offsets), step_hz, rtol=0.1)
    rows = _of_equal_power(gains)
    turn = np.sum((rows[:, 1:] * rows[:, :-1].conj())[:, neighbours])
    unturned = np.exp(-1j * np.angle(turn) * offsets / (step_hz or 1))

    def at(wanted_hz: Reals) -> dict[str, Samples]:
        degree = 7 if offsets.size > 8 else min(offsets.size - 1, 3)
        return {
            name: make_interp_spline(offsets, each * unturned, degree, axis=-1)(wanted_hz)
            for name, each in gains.items()
        }

    return _Response(at, min(1 / (step_hz or 1), _LONGEST_ECHO_S))


def _of_taps(links: Arrays, tap_rate: NDArray[Any], band: SignalBand) -> _Response:
    if tap_rate.size != 1 or (rate := _finite("tap_rate", tap_rate).item()) <= 0:
        raise InputError("tap_rate must be one number of hertz, above zero")
    _require_cover(-rate / 2, rate / 2, 0.0, band, 0.0)
    gains = {
        name: _finite(name, np.atleast_1d(each.squeeze()), complex) for name, each in links.items()
    }
    lengths = {each.shape[-1] for each in gains.values()}
    if len(lengths) > 1 or gains["g"].size == 1:
        found = ", ".join(f"{name} {each.shape}" for name, each in links.items())
        raise InputError(
            f"with tap_rate, f, g and d need a last axis of equally many taps: {found}"
        )
    strongest = np.sum(abs(_of_equal_power(gains)) ** 2, axis=0).argmax()
    delays_s = (np.arange(lengths.pop()) - strongest) / rate

    def at(wanted_hz: Reals) -> dict[str, Samples]:
        turns = (np.exp(-2j * np.pi * hz * delays_s) for hz in wanted_hz)
        sums = [[each @ turn for each in gains.values()] for turn in turns]
        return {name: np.stack([s[n] for s in sums], axis=-1) for n, name in enumerate(gains)}

    return _Response(at, min(np.ptp(delays_s), _LONGEST_ECHO_S))


def _of_paths(links: Arrays, arrays: Arrays) -> _Response:
    paths = dict(_used_paths(links, arrays))
    used = np.concatenate([delays[gains != 0] for gains, delays in paths.values()])
    if not used.size or used.max() > MAX_DELAY_S:
        raise InputError(f"a used path needs a gain, and a delay from 0 to {MAX_DELAY_S:g} seconds")

    def link(gains: Samples, delays_s: Reals, hz: float) -> Samples:
        return np.asarray(np.sum(gains * np.exp(-2j * np.pi * hz * (delays_s - used.min())), -1))

    def at(wanted_hz: Reals) -> dict[str, Samples]:
        return {n: np.stack([link(*p, hz) for hz in wanted_hz], axis=-1) for n, p in paths.items()}

    return _Response(at, float(np.ptp(used)))


def _used_paths(links: Arrays, arrays: Arrays) -> Iterator[tuple[str, tuple[Samples, Reals]]]:
    """Yield each array's gains and delays. An unused path has no gain."""
    times = arrays["t"].size if "t" in arrays else 1
    # MATLAB drops a last axis of one, so only the sizes show that each link has one path.
    single = "d" in links and links["f"].size * links["d"].size == links["g"].size * times
    if "d" not in links and links["f"].ndim < 2 + (times > 1):
        raise InputError("f may hold one relay's paths or one path for each relay. Save d as well")
    for name, gains in links.items():
        delays_s = arrays.get(f"{name}_delays", np.zeros(0))
        if delays_s.dtype.kind not in "iuf" or gains.size not in (
            delays_s.size,
            delays_s.size * times,
        ):
            raise InputError(
                f"{name}_delays must be real, and have the shape of {name}: {gains.shape}"
            )
        if (
            gains.squeeze().shape[gains.squeeze().ndim - delays_s.squeeze().ndim :]
            != delays_s.squeeze().shape
        ):
            raise InputError(
                f"{name}_delays has the shape {delays_s.shape}, and {name} {gains.shape}"
            )
        gains = gains[..., None] if single else np.atleast_1d(gains)
        delays_s = np.resize(delays_s, gains.shape)
        is_used = delays_s >= 0
        yield (
            name,
            (_finite(name, np.where(is_used, gains, 0), complex), np.where(is_used, delays_s, 0.0)),
        )


def _fit(response: _Response, band: SignalBand) -> dict[str, NDArray[Any]]:
    """Return f, g and d with a last axis of paths, and their `delays`."""
    if not band.width_hz:
        return {**response.at(np.zeros(1)), "delays": np.zeros(1)}
    step_s = 1 / (2 * band.width_hz)
    most = min(math.ceil(response.span_s / step_s) + 4, MAX_PATHS // 2 - 1)
    wanted_hz = np.linspace(-0.5, 0.5, np.clip(4 * most, *_POINTS)) * band.width_hz
    gains = response.at(wanted_hz)
    rows, reach = _of_equal_power(gains), 0
    while True:
        delays_s = step_s * np.arange(-reach, reach + 1)
        turns = np.exp(-2j * np.pi * np.outer(delays_s, wanted_hz))
        to_paths = np.linalg.pinv(turns, 1e-4)
        misfits = np.sum(abs(rows @ to_paths @ turns - rows) ** 2, axis=1)
        if misfits.max() < _MISFIT or reach == most:
            break
        reach = min(2 * reach + 1, most)
    return {**{n: each @ to_paths for n, each in gains.items()}, "delays": delays_s - delays_s[0]}


def _require_cover(
    low_hz: float, high_hz: float, middle_hz: float, band: SignalBand, slack_hz: float
) -> None:
    edges = middle_hz - band.width_hz / 2, middle_hz + band.width_hz / 2
    if edges[0] < low_hz - slack_hz or edges[1] > high_hz + slack_hz:
        raise InputError(
            f"it covers {low_hz / 1e6:.9g} to {high_hz / 1e6:.9g} MHz, but the signal's band is "
            f"{edges[0] / 1e6:.9g} to {edges[1] / 1e6:.9g} MHz. Set radio.frequency or "
            "radio.sample_rate to fit"
        )


def _ends_with(array: NDArray[Any], length: int) -> bool:
    return length == 1 or array.squeeze().shape[-1:] == (length,)


def _with_last_axis(array: NDArray[Any], length: int) -> NDArray[Any]:
    return array[..., None] if length == 1 else array.squeeze()


def _of_equal_power(gains: Mapping[str, Samples]) -> Samples:
    """Return every link at every time as a row of unit norm, or of zeros."""
    rows = np.concatenate([each.reshape(-1, each.shape[-1]) for each in gains.values()])
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(norms > 0, norms, 1))


def _finite(name: str, array: NDArray[Any], kind: type = float) -> NDArray[Any]:
    if not (np.can_cast(array.dtype, kind, "same_kind") and np.isfinite(array).all()):
        raise InputError(
            f"{name} must hold finite {'numbers' if kind is complex else 'real numbers'}"
        )
    return array.astype(kind, copy=False)
