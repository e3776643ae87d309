"""The relaxation at one value of b = α1², which lies between 0 and ½."""

from dataclasses import dataclass

import numpy as np

from controller.beamforming.arguments import Complexes, Floats
from controller.beamforming.problem import Problem
from controller.beamforming.sdr.interior import Rows, maximise

MAX_B = 0.5  # the source spends all that it may on slots 1 and 2
FINAL_ACCURACY = 1e-7  # of the matrix that a search returns, so that its rank shows

_ROWS_PER_TRANSMITTER = 4  # how many destinations join the working set at a time


@dataclass(frozen=True, eq=False)
class Candidate:
    """A matrix that keeps the limits at `b`, and the multipliers that came with it."""

    b: float
    covariance: Complexes  # (N, N)
    snr: float  # its minimum SNR
    for_destinations: Floats  # (M,)
    for_limits: Floats  # (L,)


class Program:
    """A flat `Problem` in terms of X. With no direct links, X has no row for the source."""

    def __init__(self, problem: Problem) -> None:
        (self.direct,), (relay_snr,) = problem.direct, problem.relay_snr  # (M,) and (R,)
        size = relay_snr.size + bool(self.direct.any())
        self.steering = problem.steering[0, :size].T.copy()  # (M, N)
        self.noise_gain = problem.noise_gain[0, :size].T.copy()  # (M, N)
        # Transmitter n sends x_n (b heard_n + noise_n).
        self._heard = np.append(relay_snr, 1.0)[:size]
        self._noise = np.append(np.ones_like(relay_snr), 0.0)[:size]
        in_force = problem.distinct_shares()
        self.own = 2 * in_force[:, -1]  # (L,)
        shares = np.column_stack([in_force[:, :-1], self.own])[:, :size]
        self.signal, self.forwarded = shares * self._heard, shares * self._noise  # (L, N)

    def power_per_unit(self, b: float) -> Floats:
        """Return what each transmitter sends in slot 3 or 4 for each unit of x, (N,)."""
        return np.asarray(b * self._heard + self._noise)

    def limits(self, b: float) -> Floats:
        """Return the matrix, (L, N), whose product with x must not exceed 1."""
        return np.asarray((b * self.signal + self.forwarded) / (1 - b * self.own)[:, None])

    def snr(self, b: float, covariance: Complexes) -> Floats:
        signal = np.einsum("mn,mn->m", self.steering @ covariance, self.steering.conj()).real
        noise = 1 + self.noise_gain @ covariance.diagonal().real
        return np.asarray(b * (self.direct + signal / noise))

    def spread(self, b: float) -> Floats:
        """Return an x, strictly within the limits, at which no relay drowns a destination."""
        limits = self.limits(b)
        x = 1 / limits.max(axis=0)
        x /= 2 * (limits @ x).max()
        ceilings = np.geomspace(1, max((self.noise_gain @ x).max(), 1.0), 8)
        loudness = np.maximum(self.noise_gain.max(axis=0) * x, 1e-300)
        candidates = x * np.minimum(ceilings[:, None] / loudness, 1)
        signal = candidates @ np.square(np.abs(self.steering)).T
        snrs = self.direct + signal / (1 + candidates @ self.noise_gain.T)
        return np.asarray(candidates[snrs.min(axis=1).argmax()])

    def solve(
        self, b: float, accuracy: float, near: Candidate | None = None, target: float | None = None
    ) -> Candidate:
        """Return the best X at `b`; or, given a `target` SNR, the X that is furthest above that.

        Few destinations bind. So this begins with those that did worst in the sample `near`, and
        adds any that its answer leaves below the others.
        """
        x, limits = self.spread(b), self.limits(b)
        batch = _ROWS_PER_TRANSMITTER * x.size
        guess = np.diag(x).astype(np.complex128) if near is None else near.covariance
        working = np.argsort(self.snr(b, guess))[:batch]
        while True:
            rows, scales = self._rows(b, x, working, target)
            answer = maximise(rows, accuracy)
            covariance = _positive_part(answer.covariance) * np.sqrt(np.outer(x, x))
            covariance /= max((limits @ covariance.diagonal().real).max(), 1.0)
            snrs = self.snr(b, covariance)
            least = snrs[working].min()
            order = np.argsort(snrs)
            settled = target is not None and not snrs[order[0]] < target <= least
            if settled or not snrs[order[0]] < least * (1 - accuracy):
                break
            working = np.append(working, order[~np.isin(order, working)][: batch // 2])

        multipliers = answer.multipliers * scales
        for_destinations = np.zeros(self.direct.size)
        for_destinations[working] = multipliers[: working.size]
        return Candidate(
            b, covariance, float(snrs.min()), for_destinations, multipliers[working.size :]
        )

    def _rows(
        self, b: float, x: Floats, working: np.ndarray, target: float | None
    ) -> tuple[Rows, Floats]:
        """Return the rows, in units of `x`, and what each was multiplied by."""
        noise_gain = self.noise_gain[working] * x
        scale = 1 / (1 + noise_gain.sum(axis=1))
        q = self.steering[working] * np.sqrt(b * np.outer(scale, x))
        n, direct = noise_gain * scale[:, None], b * self.direct[working]
        if target is None:
            destinations = Rows(q, direct[:, None] * n, direct * scale, scale, n)
        else:  # the margin is s − target, in units of the noise at x
            e, o = (direct - target)[:, None] * n, (direct - target) * scale + target
            destinations = Rows(q, e, o, np.ones_like(o), np.zeros_like(n))
        used = self.limits(b) * x
        none, one = np.zeros_like(used), np.ones(len(used))
        limits = Rows(none.astype(np.complex128), -used, one, 0 * one, none)
        rows = Rows._make(map(np.concatenate, zip(destinations, limits, strict=True)))
        return rows, np.append(scale, 1 / (1 - b * self.own))


def _positive_part(matrix: Complexes) -> Complexes:
    """Remove what rounding may have left below zero."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.maximum(values, 0)) @ vectors.conj().T)
