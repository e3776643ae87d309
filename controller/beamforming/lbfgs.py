"""The limited-memory BFGS method, compiled.

Its objectives take microseconds. A step of scipy's takes 50 to 100 µs more, and holds the
interpreter's lock.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from controller.beamforming.arguments import Floats
from controller.beamforming.compiled import helper
from controller.beamforming.dense import copy, dot

Data = TypeVar("Data")

_MEMORY = 16  # steps that shape the next one
_FIRST_STEP = 0.1  # the variables are scaled to be near 1
_SUFFICIENT = 1e-4  # the share of the promised rise that a step must give (Armijo's rule)
_SHORTENINGS = 20


@helper
def climb(
    objective: Callable[[Data, Floats, Floats], float],
    data: Data,
    x: Floats,
    tolerance: float,
    most_steps: int,
) -> float:
    """Move `x` to a local maximum of `objective(data, x, gradient)`, and return the value there.

    It ends when the last `_MEMORY` steps together have gained less than `tolerance`.
    """
    steps, turns = np.zeros((_MEMORY, x.size)), np.zeros((_MEMORY, x.size))
    gradient, direction = np.zeros(x.size), np.zeros(x.size)
    reached, reached_gradient = np.zeros(x.size), np.zeros(x.size)
    value, stored = objective(data, x, gradient), 0
    earlier = np.full(_MEMORY, -math.inf)
    for iteration in range(most_steps):
        _direction(steps, turns, stored, gradient, direction)
        slope, length = dot(gradient, direction), 1.0
        for _ in range(_SHORTENINGS):
            for i in range(x.size):
                reached[i] = x[i] + length * direction[i]
            reached_value = objective(data, reached, reached_gradient)
            if reached_value > value + _SUFFICIENT * length * slope:
                break
            length *= 0.3
        else:
            break

        if dot(reached_gradient, direction) < slope:  # concave along the step, as BFGS needs
            for i in range(x.size):
                steps[stored % _MEMORY, i] = reached[i] - x[i]
                turns[stored % _MEMORY, i] = gradient[i] - reached_gradient[i]
            stored += 1
        copy(reached, x)
        copy(reached_gradient, gradient)
        value = reached_value
        if value - earlier[iteration % _MEMORY] < tolerance:
            break
        earlier[iteration % _MEMORY] = value
    return value


@helper
def _direction(steps: Floats, turns: Floats, stored: int, gradient: Floats, out: Floats) -> None:
    """Set `out` to the quasi-Newton step, by the two-loop recursion."""
    shares, oldest = np.zeros(_MEMORY), max(stored - _MEMORY, 0)
    copy(gradient, out)
    for number in range(stored - 1, oldest - 1, -1):
        k = number % _MEMORY
        shares[k] = dot(steps[k], out) / dot(steps[k], turns[k])
        _add(out, -shares[k], turns[k])
    k = (stored - 1) % _MEMORY
    if stored:
        scale = dot(steps[k], turns[k]) / dot(turns[k], turns[k])
    else:
        scale = _FIRST_STEP / math.sqrt(dot(gradient, gradient))
    for i in range(out.size):
        out[i] *= scale
    for number in range(oldest, stored):
        k = number % _MEMORY
        _add(out, shares[k] - dot(turns[k], out) / dot(steps[k], turns[k]), steps[k])


@helper
def _add(out: Floats, scale: float, vector: Floats) -> None:
    for i in range(np.uint64(out.size)):
        out[i] += scale * vector[i]
