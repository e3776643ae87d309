"""From a file's arrays f, g and d, with their axes and noise, to a series of channels."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.beamforming.arguments import complex_array, require_finite
from nodes.arrays import Reals
from testbed.channels.named import MAX_DELAY_S, MAX_PATHS, ChannelFile, check_size, numbered
from testbed.channels.plausibility import check_amplitudes
from testbed.channels.responses import FORMS, Arrays, SignalBand, read_axis, with_shared_delays
from testbed.channels.series import ChannelSeries
from testbed.errors import InputError

Shape = tuple[int, ...]

AXES = ("t", "delays")
NOISES = ("relay_noise", "destination_noise")

_WORTH_A_NOTE = 0.01  # of a link's power


def from_arrays(
    saved: Arrays,
    relays: Sequence[str] | None,
    destinations: Sequence[str] | None,
    noise: float,
    band: SignalBand,
) -> ChannelFile:
    """Name the nodes in order. An axis of length one may be added or left out anywhere.

    `noise` is for the receivers whose noise the file does not hold.
    """
    arrays, left_out = with_shared_delays(saved, band)
    if not (layout := _layout(arrays)):
        raise InputError(_misfit(saved))
    axes, shapes = layout
    _, count, relay_count, _ = shapes["g"]
    check_size(relay_count, count)
    f, g, d = (_gains(symbol, arrays.get(symbol), shape) for symbol, shape in shapes.items())
    relay_noise = _noise(arrays, "relay_noise", relay_count, noise)
    destination_noise = _noise(arrays, "destination_noise", count, noise)
    check_amplitudes(
        {name: saved[name] for name in "fgd" if name in saved}, destination_noise.max()
    )
    seconds = _seconds(arrays["t"]) if "t" in axes else np.zeros(1)
    delays_s = _delays(arrays["delays"]) if "delays" in axes else np.zeros(1)
    notes = [
        f"{axis} is not used, since it is no axis of f and g"
        for axis in (*AXES, "frequencies")
        if axis in arrays and axis not in axes
    ]
    has_paths = delays_s.size > 1 or ("delays" in arrays and "delays" not in saved)
    if has_paths and not band.width_hz:
        notes.append("its links vary with frequency, and only the middle of the band is used")
    if left_out > _WORTH_A_NOTE:
        notes.append(f"{left_out:.0%} of a link's power comes too late or early, and is left out")
    if "d" not in arrays:
        notes.append("there is no array d, so there are no direct links")
    return ChannelFile(
        ChannelSeries(seconds, delays_s, f, g, d),
        _names(relays, "relay", relay_count, "f has {} relays"),
        _names(destinations, "dest", count, "g has {} destinations"),
        relay_noise,
        destination_noise,
        tuple(notes),
    )


def _layout(arrays: Arrays) -> tuple[tuple[str, ...], dict[str, Shape]] | None:
    """Return which of t and delays are axes of f, g and d, and the full shapes, if any fit.

    A saved workspace may hold a `t` that has nothing to do with them.
    """
    present = _possible_axes(arrays)
    for number in range(len(present), -1, -1):
        for axes in itertools.combinations(present, number):
            shapes = _shapes(arrays, axes)
            if all(_fits(arrays[s], shape) for s, shape in shapes.items() if s in arrays):
                return axes, shapes
    return None


def _possible_axes(arrays: Arrays) -> list[str]:
    if not arrays["f"].size and np.squeeze(arrays.get("d", 0)).ndim <= 1:
        return []  # with no relays, a row of d is one of destinations
    return [axis for axis in AXES if axis in arrays and _may_be_an_axis(axis, arrays[axis])]


def _may_be_an_axis(name: str, values: NDArray[Any]) -> bool:
    """A lone value fits any shape, so it counts only as the delay of a single path."""
    if values.size > 1:
        return True
    return name == "delays" and np.isrealobj(values) and 0 <= values.item() <= MAX_DELAY_S


def _shapes(arrays: Arrays, axes: Sequence[str]) -> dict[str, Shape]:
    times, paths = (arrays[axis].size if axis in axes else 1 for axis in AXES)
    relays = arrays["f"].size // (times * paths)
    links = arrays["d"].size if "d" in arrays else arrays["g"].size // max(relays, 1)
    count = links // (times * paths)
    return {
        "f": (times, relays, paths),
        "g": (times, count, relays, paths),
        "d": (times, count, paths),
    }


def _fits(array: NDArray[Any], shape: Shape) -> bool:
    squeezed = tuple(length for length in shape if length != 1)
    return array.squeeze().shape == squeezed or array.size == math.prod(shape) == 0


def _misfit(arrays: Arrays) -> str:
    """Say why the arrays' shapes do not go together."""
    found = ", ".join(f"{symbol} {array.shape}" for symbol, array in arrays.items())
    if axes := [*_possible_axes(arrays), *(form for form in FORMS if form in arrays)]:
        first = "T, " if "t" in axes else ""
        last = "" if axes == ["t"] else ", P"
        return (
            f"with {' and '.join(axes)}, the shapes must be f ({first}R{last}), "
            f"g ({first}M, R{last}) and d ({first}M{last}), but they are {found}"
        )
    for symbol in "fd":
        if symbol in arrays and arrays[symbol].squeeze().ndim > 1:
            return (
                f"{symbol} must be a row or a column, but has shape {arrays[symbol].shape}. "
                "For a further axis, save t, frequencies, tap_rate or delays as an array too"
            )
    g, shape = arrays["g"], _shapes(arrays, ())["g"][1:3]
    if _fits(g.T, shape):
        return (
            f"g has shape {g.shape}, but needs a row for each destination: {shape}. "
            "Transpose it without conjugating (g.T in numpy, g.' in MATLAB)"
        )
    return f"g must have a row for each destination and a column for each relay. There are {found}"


def _gains(symbol: str, array: NDArray[Any] | None, shape: Shape) -> NDArray[np.complex128]:
    if array is None:
        return np.zeros(shape, complex)
    gains = complex_array(symbol, array.reshape(shape), len(shape))
    require_finite(symbol, gains.reshape(array.shape))
    return gains


def _noise(arrays: Arrays, name: str, count: int, usual: float) -> Reals:
    if name not in arrays:
        return np.full(count, usual)
    powers = arrays[name].ravel()
    are_powers = powers.dtype.kind in "iuf" and np.isfinite(powers).all() and (powers > 0).all()
    if not are_powers or powers.size not in (1, count):
        raise InputError(f"{name} must be one power above zero, or {count} of them, in milliwatts")
    return np.broadcast_to(powers.astype(float), count)


def _seconds(array: NDArray[Any]) -> Reals:
    seconds = read_axis("t", array)
    if (stalls := np.flatnonzero(np.diff(seconds) <= 0)).size:
        before, after = seconds[stalls[0] :][:2]
        raise InputError(f"t must rise, but {after:g} s follows {before:g} s")
    return seconds


def _delays(array: NDArray[Any]) -> Reals:
    delays_s = read_axis("delays", array)
    if delays_s.size > MAX_PATHS:
        raise InputError(f"{delays_s.size} delays are more than the limit of {MAX_PATHS}")
    if delays_s.min() < 0 or delays_s.max() > MAX_DELAY_S:
        raise InputError(
            f"delays must be in seconds, from 0 to {MAX_DELAY_S:g}, but they go from "
            f"{delays_s.min():g} to {delays_s.max():g}"
        )
    return np.asarray(delays_s - delays_s.min())


def _names(given: Sequence[str] | None, stem: str, count: int, found: str) -> tuple[str, ...]:
    if given is None:
        return numbered(stem, count)
    if len(given) != count:
        raise InputError(f"{found.format(count)}, but the network has {len(given)}")
    return tuple(given)
