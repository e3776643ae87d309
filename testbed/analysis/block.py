"""Some frames of one scheme as arrays, so that they are added up at once."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from controller.beamforming import rate
from controller.beamforming.arguments import Floats
from controller.results import BySubcarrier
from testbed.records import Frame

Places = NDArray[np.intp]


class Block:
    """The arrays are (N, M), for N `frames` by round, and the M destinations in `rows`."""

    def __init__(self, frames: Mapping[int, Frame], rows: Sequence[int]) -> None:
        def column(name: str) -> Floats:
            return np.array([getattr(frame, name) for frame in frames.values()])[:, rows]

        self.snr, self.predicted_snr = column("measured_snr"), column("predicted_snr")
        self.snr_low, self.snr_high = column("measured_snr_low"), column("measured_snr_high")
        self.bits, self.bit_errors = column("bits"), column("bit_errors")
        self.packets, self.packet_errors = column("packets"), column("packet_errors")
        self.modulations = np.array([frame.modulation for frame in frames.values()])
        self.reached = np.isfinite(self.snr).all(axis=1)
        """(N,): whether every destination was."""
        self.subcarriers = {
            place: BySubcarrier(*(each[:, rows] for each in frame.subcarriers))
            for place, frame in enumerate(frames.values())
            if frame.subcarriers
        }
        """Of the frames that were sent with OFDM, by their place."""
        self._rounds = list(frames)
        self._bursts = np.array([[frame.bursts] for frame in frames.values()])
        self._decoded_snr = np.array([[frame.decoded_snr] for frame in frames.values()])

    def rate(self, snr: Floats) -> Floats:
        """Return each frame's `Frame.rate` at `snr`, (N, K)."""
        return np.asarray(self._bursts * rate(np.minimum(np.nan_to_num(snr), self._decoded_snr)))

    def shared_with(self, other: "Block") -> tuple[Places, Places]:
        """Return the places, in this block and in the other, of the rounds that both have."""
        _, own, others = np.intersect1d(self._rounds, other._rounds, return_indices=True)
        return own, others
