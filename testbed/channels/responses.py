"""From frequency responses, taps, or paths with their own delays, to paths with shared delays.

Each form gives its links' response over the signal's band, less a delay that they share. The fewest
evenly spaced paths that reproduce it then stand for the links.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from nodes.arrays import Reals, Samples
from testbed.channels.named import MAX_DELAY_S, MAX_PATHS
from testbed.errors import InputError

Arrays = Mapping[str, NDArray[Any]]

FORMS = ("frequencies", "tap_rate", "f_delays", "g_delays", "d_delays")

_MISFIT = 1e-5  # of a link's power, which the paths need not explain
_LONGEST_ECHO_S = 50e-6  # what a measured response has beyond this is taken for noise
_LEAST_TAP_RATE_HZ = 1 / _LONGEST_ECHO_S  # below which only one tap would be kept
_PAST_THE_EDGE = 0.05  # of the band's width, by which it may pass a response's last point
_RISING_TAPS, _RISE = 3, 3.0  # at the end of taps that wrap around, over those in the middle
_SPARE = 4  # paths beyond the last echo
_FEWEST_POINTS = 32  # that are fitted
_MOST_VALUES = 25_000_000  # of all links, at all times and fitted points


class SignalBand(NamedTuple):
    """Without a width, only the middle is wanted. Without a middle, it is the file's own."""

    width_hz: float = 0.0
    middle_hz: float | None = None

    @property
    def longest_echo_s(self) -> float:
        """How far to each side the most paths reach, with two in the time of a symbol."""
        return (MAX_PATHS // 2 - 1 - _SPARE) / (2 * self.width_hz) if self.width_hz else math.inf


class _Response(NamedTuple):
    at: Callable[[Reals], Samples]
    """A row for each link, at these evenly spaced frequencies from the band's middle."""
    span_s: float
    """How far from zero its delays can be."""
    left_out: float = 0.0
    """The largest share of a link's power that lies further."""


def with_shared_delays(arrays: Arrays, band: SignalBand) -> tuple[Arrays, float]:
    """Return `arrays` with `delays` in the place of any other last axis.

    The number is the largest share of a link's power that those paths leave out.
    """
    given = [name for name in ("delays", *FORMS) if name in arrays]
    if len({"own" if name.endswith("_delays") else name for name in given}) > 1:
        problem = "Save only what the last axis of f, g and d stands for"
        raise InputError(f"it holds {' and '.join(given)}. {problem}")
    links = {name: arrays[name] for name in "fgd" if name in arrays and arrays[name].size}
    if given in ([], ["delays"]) or not links:
        return arrays, 0.0
    if given == ["frequencies"]:
        count = arrays["frequencies"].size
        links = {n: each.squeeze() if count > 1 else each[..., None] for n, each in links.items()}
        if any(each.shape[-1:] != (count,) for each in links.values()):
            return arrays, 0.0  # a saved workspace may hold any frequencies
        response = _of_frequencies(_rows(links), arrays["frequencies"], band)
    elif given == ["tap_rate"]:
        found = ", ".join(f"{name} {each.shape}" for name, each in links.items())
        links = {name: each.squeeze() for name, each in links.items()}
        if (lengths := {each.shape[-1:] for each in links.values()}) == {()} or len(lengths) > 1:
            problem = "f, g and d need a last axis of equally many taps"
            raise InputError(f"with tap_rate, {problem}: {found}")
        response = _of_taps(_rows(links), read_axis("tap_rate", arrays["tap_rate"]), band)
    else:
        links, delays_s = _with_own_delays(links, arrays)
        response = _of_own_delays(_rows(links), _rows(delays_s), band)
    counts = [math.prod(each.shape[:-1]) for each in links.values()]
    paths, shared_s, misfit = _fit(response, band, sum(counts))
    fitted = {name: array for name, array in arrays.items() if name not in FORMS}
    for name, rows in zip(links, np.split(paths, np.cumsum(counts[:-1], dtype=int)), strict=True):
        fitted[name] = rows.reshape(*links[name].shape[:-1], -1)
    return fitted | {"delays": shared_s}, response.left_out + misfit


def _of_frequencies(gains: Samples, frequencies: NDArray[Any], band: SignalBand) -> _Response:
    """A point at which every link is zero or NaN was not measured, like a null subcarrier."""
    given = read_axis("frequencies", frequencies)
    if np.unique(given).size < given.size:
        raise InputError("frequencies holds one value twice")
    middle_hz = 0.0 if given.min() < 0 else band.middle_hz or (given.min() + given.max()) / 2
    order = np.argsort(given)
    order = order[(abs(gains) > 0)[:, order].any(axis=0)]
    if not order.size:
        raise InputError("every gain is zero or NaN")
    offsets = given[order] - middle_hz
    step_hz = np.median(np.diff(offsets)) if offsets.size > 1 else 0.0
    slack_hz = min(step_hz, _PAST_THE_EDGE * band.width_hz)
    _require_cover(given[order[0]], given[order[-1]], middle_hz, band, slack_hz)
    first, last = np.searchsorted(offsets, [-band.width_hz / 2, band.width_hz / 2])
    near = slice(max(first - 8, 0), last + 8)
    offsets, gains = offsets[near], gains[:, order[near]]
    # Without their mean delay the links turn slowly, and a spline follows them.
    neighbours, rows = np.isclose(np.diff(offsets), step_hz, rtol=0.1), _of_equal_power(gains)
    turn = np.sum((rows[:, 1:] * rows[:, :-1].conj())[:, neighbours])
    unturned = gains * np.exp(-1j * np.angle(turn) * offsets / (step_hz or 1))
    degree = 7 if offsets.size > 8 else min(offsets.size - 1, 3)
    spline = make_interp_spline(offsets, unturned, degree, axis=-1)
    return _Response(spline, min(1 / (step_hz or 1), _LONGEST_ECHO_S))


def _of_taps(gains: Samples, tap_rate: Reals, band: SignalBand) -> _Response:
    if tap_rate.size != 1 or (rate := tap_rate.item()) < _LEAST_TAP_RATE_HZ:
        raise InputError(f"tap_rate must be one number of hertz, from {_LEAST_TAP_RATE_HZ:,g} up")
    _require_cover(-rate / 2, rate / 2, 0.0, band, 0.0)
    profile = np.sum(abs(_of_equal_power(gains)) ** 2, axis=0)
    lags = np.arange(profile.size) - profile.argmax()
    if _wraps_around(profile):
        lags[lags > profile.size / 2] -= profile.size
    return _of_paths(gains, lags / rate, min(_LONGEST_ECHO_S, band.longest_echo_s))


def _wraps_around(profile: Reals) -> bool:
    """Return whether the taps' powers are an inverse FFT's, whose last taps precede its first.

    They then rise again at the very end, from sidelobes that leave no tap empty.
    """
    quarter = profile.size // 4
    if quarter < _RISING_TAPS or profile.argmax() >= quarter or not profile.all():
        return False
    return bool(profile[-_RISING_TAPS:].min() > _RISE * np.median(profile[quarter:-quarter]))


def _of_own_delays(gains: Samples, delays_s: Reals, band: SignalBand) -> _Response:
    is_used = (delays_s >= 0) & (gains != 0)
    if not (used := delays_s[is_used]).size or used.max() > MAX_DELAY_S:
        raise InputError(f"a used path needs a gain, and a delay from 0 to {MAX_DELAY_S:g} seconds")
    gains, delays_s = np.where(is_used, gains, 0), np.where(is_used, delays_s - used.min(), 0)
    return _of_paths(gains, delays_s, band.longest_echo_s)


def _of_paths(gains: Samples, delays_s: Reals, longest_s: float) -> _Response:
    """Paths beyond `longest_s` are left out, or the fit would take them for nearer ones."""
    is_near = abs(delays_s) <= longest_s
    left_out = np.sum(abs(_of_equal_power(gains)) ** 2, axis=1, where=~is_near).max()

    def at(wanted_hz: Reals) -> Samples:
        turns = is_near * np.exp(-2j * np.pi * wanted_hz[0] * delays_s)
        step = np.exp(-2j * np.pi * np.ptp(wanted_hz[:2]) * delays_s)
        sums = np.empty((len(gains), wanted_hz.size), complex)
        for column in sums.T:
            column[:] = np.einsum("...p,...p", gains, turns)
            turns *= step  # which is far quicker than an exponential for each frequency
        return sums

    return _Response(at, abs(delays_s[is_near]).max(), left_out)


def _with_own_delays(links: Arrays, arrays: Arrays) -> tuple[dict[str, NDArray[Any]], Arrays]:
    """Return the gains with a last axis of paths, and their delays in the same shapes."""
    times = arrays["t"].size if "t" in arrays else 1
    axes = max(arrays["f"].squeeze().ndim + 1, arrays["g"].ndim)
    if "d" not in links and axes < 3 + (times > 1):
        raise InputError("f may hold one relay's paths or one path for each relay. Save d as well")
    # MATLAB drops a last axis of one, so only the sizes show that each link has one path.
    single = "d" in links and arrays["f"].size * links["d"].size == arrays["g"].size * times
    gains, delays = {}, {}
    for name, each in links.items():
        own = arrays.get(f"{name}_delays", np.zeros(0))
        shapes = each.squeeze().shape, each.squeeze().shape[times > 1 :]  # with or without times
        if own.dtype.kind not in "iuf" or own.squeeze().shape not in shapes:
            problem = f"must be real, and have the shape of {name}: {each.shape}"
            raise InputError(f"{name}_delays {problem}")
        gains[name] = each[..., None] if single else np.atleast_1d(each)
        delays[name] = np.resize(own, gains[name].shape)
    return gains, delays


def _fit(response: _Response, band: SignalBand, links: int) -> tuple[Samples, Reals, float]:
    """Return each link's paths, their delays, and the most of a link's power that they miss."""
    if not band.width_hz:
        return response.at(np.zeros(1)), np.zeros(1), 0.0
    step_s = 1 / (2 * band.width_hz)
    most = min(math.ceil(response.span_s / step_s) + _SPARE, MAX_PATHS // 2 - 1)
    wanted_hz = np.linspace(-0.5, 0.5, max(4 * most, _FEWEST_POINTS)) * band.width_hz
    if links * wanted_hz.size > _MOST_VALUES:
        raise InputError(
            f"at {wanted_hz.size} frequencies, its links at all times have more values than the "
            f"limit of {_MOST_VALUES:,}. Keep fewer times, or shorter echoes"
        )
    gains = response.at(wanted_hz)
    rows, reach = _of_equal_power(gains), 0
    while True:
        delays_s = step_s * np.arange(-reach, reach + 1)
        turns = np.exp(-2j * np.pi * np.outer(delays_s, wanted_hz))
        to_paths = np.linalg.pinv(turns, 1e-4)
        misfit = np.sum(abs(rows @ to_paths @ turns - rows) ** 2, axis=1).max()
        if misfit < _MISFIT or reach == most:
            return gains @ to_paths, delays_s - delays_s[0], misfit
        reach = min(2 * reach + 1, most)


def _require_cover(
    low_hz: float, high_hz: float, middle_hz: float, band: SignalBand, slack_hz: float
) -> None:
    edges = middle_hz - band.width_hz / 2, middle_hz + band.width_hz / 2
    if edges[0] < low_hz - slack_hz or edges[1] > high_hz + slack_hz:
        raise InputError(
            f"it covers {low_hz / 1e6:.9g} to {high_hz / 1e6:.9g} MHz, but the signal's band is "
            f"{edges[0] / 1e6:.9g} to {edges[1] / 1e6:.9g} MHz. See that the file is in hertz, or "
            "set radio.frequency or radio.sample_rate to fit"
        )


def _rows(arrays: Arrays) -> NDArray[Any]:
    """Return every link at every time as a row. Zeros fill those with a shorter last axis."""
    width = max(each.shape[-1] for each in arrays.values())
    rows = (each.reshape(-1, each.shape[-1]) for each in arrays.values())
    padded = [np.pad(each, [(0, 0), (0, width - each.shape[1])]) for each in rows]
    return np.concatenate(padded, dtype=np.result_type(float, *padded))


def _of_equal_power(rows: Samples) -> Samples:
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    if not np.isfinite(norms).all():
        raise InputError("f, g and d must hold finite numbers")
    return np.asarray(rows / np.where(norms > 0, norms, 1))


def read_axis(name: str, array: NDArray[Any]) -> Reals:
    if array.dtype.kind not in "iuf" or array.squeeze().ndim > 1 or not np.isfinite(array).all():
        raise InputError(f"{name} must be a row or a column of finite, real numbers")
    return array.astype(float).ravel()
