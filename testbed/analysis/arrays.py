"""Some frames of one scheme as arrays, so that they are added up at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.beamforming import rate
from nodes.arrays import Reals
from testbed.records import Frame


class FrameArrays:
    """Each field of N `frames`, as (N,), or as (N, M, ...) for the M destinations in `rows`."""

    def __init__(self, frames: Sequence[Frame], rows: Sequence[int] | slice = slice(None)) -> None:
        self.frames, self._rows = frames, rows

    def __getattr__(self, field: str) -> NDArray[Any]:
        values = np.array([getattr(frame, field) for frame in self.frames])
        vars(self)[field] = values = values[:, self._rows] if values.ndim > 1 else values
        return values

    def by_subcarrier(self, field: str) -> Reals:
        """Return (N, K, M). A single carrier's values are the frame's own."""
        each = (np.atleast_2d(getattr(frame.subcarriers or frame, field)) for frame in self.frames)
        return np.array(np.broadcast_arrays(*each))[..., self._rows]

    def rate(self, snr: Reals) -> Reals:
        """Return each frame's `Frame.rate` at each of its `snr`, which has N rows."""
        snr = np.minimum(np.nan_to_num(snr), self.decoded_snr[:, None])
        return np.asarray(self.bursts[:, None] * rate(snr))
