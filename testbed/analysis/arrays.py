"""Some frames of one scheme as arrays, so that they are added up at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from controller.beamforming import rate
from nodes.arrays import Reals
from testbed.records import Frame


class FrameArrays:
    """The arrays are (N, M), for N `frames` by round, and the M destinations in `rows`."""

    def __init__(self, frames: Mapping[int, Frame], rows: Sequence[int]) -> None:
        def column(name: str) -> Reals:
            return np.array([getattr(frame, name) for frame in frames.values()])

        self.rounds, self.modulations = np.array(list(frames)), column("modulation")
        self.code_rates, self.payload_bits = column("code_rate"), column("payload_bits")
        self.snr, self.predicted_snr = (
            column(name)[:, rows] for name in ("measured_snr", "predicted_snr")
        )
        self.snr_low, self.snr_high = (
            column(name)[:, rows] for name in ("measured_snr_low", "measured_snr_high")
        )
        self.bits, self.bit_errors, self.packets, self.packet_errors = (
            column(name)[:, rows] for name in ("bits", "bit_errors", "packets", "packet_errors")
        )
        self.packets_sent = np.fmax.reduce(self.packets, axis=1)
        """(N,)"""
        self.reached = np.isfinite(self.snr).all(axis=1)
        """(N,): whether every destination was."""
        each = np.broadcast_arrays(*map(_by_subcarrier, frames.values()))
        self.subcarrier_snr, self.subcarrier_errors = np.stack(each, axis=1)[..., rows]
        """(N, K, M)"""
        self._bursts, self._decoded_snr = column("bursts")[:, None], column("decoded_snr")[:, None]

    def rate(self, snr: Reals) -> Reals:
        """Return each frame's `Frame.rate` at each of its `snr`, which has N rows."""
        return np.asarray(self._bursts * rate(np.minimum(np.nan_to_num(snr), self._decoded_snr)))


def _by_subcarrier(frame: Frame) -> Reals:
    """Return the measured SNR and the bit errors, (2, K, M). A single carrier's are its own."""
    found = frame.subcarriers or frame
    return np.array([np.atleast_2d(found.measured_snr), np.atleast_2d(found.bit_errors)])
