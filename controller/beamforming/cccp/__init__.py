"""Max-Min-CCCP, as one compiled call from the channels to the rated weights.

`batch` makes that call, and `race` is what it runs. The compiled code works in arrays that each
thread keeps. Importing this package loads neither numba nor cvxpy.
"""

import math
from typing import NamedTuple

import numpy as np

from controller.beamforming.containers import Channels, Weights
from controller.beamforming.context import BurstFormat, ChannelError

ENGINES = ("fast", "ecos")
"""Who solves the convex subproblems: `interior`, or `conic`."""


class Task(NamedTuple):
    """One subband's problem."""

    channels: Channels
    rng: np.random.Generator
    warm_start: Weights | None = None
    error: ChannelError | None = None  # for a design that allows for it
    burst: BurstFormat | None = None  # for one whose relays decode
    deadline_s: float = math.inf


class Rules(NamedTuple):
    rank: int
    starts: int
    tolerance: float  # a start ends when t = 1/SNR falls by less than this share of itself
    deadline_s: float  # for each problem
