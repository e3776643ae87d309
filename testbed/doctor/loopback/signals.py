"""Measuring what a radio does to a signal: delay, phase, transient, linearity and gain step."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from nodes.arrays import Samples
from nodes.errors import AdvisedError
from nodes.phy import levels
from testbed.doctor.loopback import estimators
from testbed.doctor.loopback.cable import EARLY, Cable, Echo
from testbed.doctor.loopback.estimators import Estimate, GainPoint, GainStep, Linearity, Transient
from testbed.doctor.loopback.probes import BLOCK, Probes

_DELAY_BURSTS, _TONE_BURSTS, _SWELL_BURSTS = 16, 100, 24
_GAIN_ATTEMPTS = 8
_UNHEARD_DB, _WEAK_DB = -15.0, 15.0  # in one sample
_EDGE = 2 * BLOCK  # ticks at each end of a burst, in which filters ring
_FAINTEST = 0.003  # the amplitude below which a converter's steps would turn the tone


class LevelError(AdvisedError):
    """The loop is too loud or too faint to be measured."""

    kind = "level"


@dataclass(frozen=True, kw_only=True)
class Readings:
    rx_gain_db: float
    snr_db: float
    """Of the tone, in one sample."""
    delay: Estimate
    """In ticks, through both pipelines."""
    walk_deg: Estimate
    drift_hz: float
    transient: Transient | None
    linearity: Linearity
    gain_step: GainStep | None
    gains: list[GainPoint]
    burst_seconds: list[float]
    burst_phases_deg: list[float]
    profile: list[tuple[float, float, float]]
    """Along the mean burst: the tick, and decibels and degrees against its second half."""


def measure_signals(cable: Cable, probes: Probes, automatic_gain: bool) -> Readings:
    """Raises `LevelError` or `RadioError`."""
    noise, rate = probes.noise(), cable.radio.info.sample_rate
    _set_level(cable, noise, automatic_gain)
    windows = [cable.echo(noise).samples for _ in range(_DELAY_BURSTS)]
    delay = estimators.mean_of([estimators.find_burst(noise, each)[0] - EARLY for each in windows])
    start, late = EARLY + round(delay.value), round(delay.value) - delay.value

    tones = [cable.echo(probes.tone(probes.length)) for _ in range(_TONE_BURSTS)]
    swells = [cable.echo(probes.swell()) for _ in range(_SWELL_BURSTS)]
    if any(echo.level.clipped for echo in tones + swells):
        raise _clipping(cable, automatic_gain)
    blocks = np.array([_blocks(echo, probes, start) for echo in tones])
    settled = blocks[:, blocks.shape[1] // 2 :]
    ends, span = settled.mean(axis=1), settled.shape[1] * BLOCK
    snr = np.mean(np.abs(ends) ** 2) / _noise_power(np.concatenate([e.quiet for e in tones]))
    seconds = np.array([echo.seconds for echo in tones])
    walk, drift_hz = estimators.phase_walk(seconds, np.angle(ends), 0.5 / snr / span, span / rate)
    profile = np.mean(blocks / ends[:, None], axis=0)

    ticks = np.arange(probes.swell_start + _EDGE, probes.length - _EDGE)
    swell = probes.envelope(ticks + late) * probes.carrier(probes.length)[ticks]
    gains = _sweep_gain(cable, probes, start)
    return Readings(
        rx_gain_db=cable.radio.info.rx_gain_db,
        snr_db=10 * math.log10(snr),
        delay=delay,
        walk_deg=walk,
        drift_hz=drift_hz,
        transient=estimators.transient(blocks, _EDGE + late, rate),
        linearity=estimators.linearity(np.array([e.samples[start + ticks] for e in swells]), swell),
        gain_step=estimators.gain_step(gains, walk.value),
        gains=gains,
        burst_seconds=seconds.tolist(),
        burst_phases_deg=np.angle(ends, deg=True).tolist(),
        profile=[
            (_EDGE + BLOCK * (n + 0.5), 20 * math.log10(abs(g)), math.degrees(cmath.phase(g)))
            for n, g in enumerate(profile)
        ],
    )


def _set_level(cable: Cable, burst: Samples, automatic_gain: bool) -> None:
    radio, echo = cable.radio, cable.echo(burst)
    for _ in range(_GAIN_ATTEMPTS if automatic_gain else 0):
        before = radio.info.rx_gain_db
        if radio.set_rx_gain(before + round(levels.gain_step_db(echo.level, 0))) == before:
            break
        echo = cable.echo(burst)
    if echo.level.clipped:
        raise _clipping(cable, automatic_gain)
    snr_db = 10 * math.log10(max(estimators.find_burst(burst, echo.samples)[1], 1e-30))
    at_gain = f"at a receive gain of {radio.info.rx_gain_db:g} dB"
    louder = "radio.tx_gain" if automatic_gain else "radio.tx_gain or radio.rx_gain"
    if snr_db < _UNHEARD_DB:
        raise LevelError(
            f"it hears nothing of its own bursts, {at_gain}",
            f"Check that the cable joins {radio.info.tx_antenna or 'TX'} to "
            f"{radio.info.rx_antenna or 'RX'} of this channel. Then raise {louder}.",
        )
    if snr_db < _WEAK_DB:
        raise LevelError(
            f"its bursts are only {snr_db:.0f} dB above noise and distortion, {at_gain}",
            f"Raise {louder} by {2 * _WEAK_DB - snr_db:.0f} dB. If that makes it worse, the "
            "amplifier is overdriven.",
        )


def _clipping(cable: Cable, automatic_gain: bool) -> LevelError:
    cause = f"its receiver clips, at a gain of {cable.radio.info.rx_gain_db:g} dB"
    otherwise = "lower radio.tx_gain" if automatic_gain else "set radio.rx_gain to auto"
    return LevelError(cause, f"Add 20 dB of attenuation, or {otherwise}.")


def _blocks(echo: Echo, probes: Probes, start: int) -> Samples:
    """Return the tone's complex amplitude in each block, but for those at the burst's edges."""
    steady = echo.samples[start : start + probes.length] * probes.carrier(probes.length).conj()
    return np.asarray(steady[_EDGE:-_EDGE].reshape(-1, BLOCK).mean(axis=1))


def _noise_power(quiet: Samples) -> float:
    return max(float(np.var(quiet)), levels.NOISE_FLOOR)


def _sweep_gain(cable: Cable, probes: Probes, start: int) -> list[GainPoint]:
    """Go up a decibel at a time, with a tone that gets fainter, until the receiver clips."""
    radio, points = cable.radio, []
    usual_db, (lowest, highest) = radio.info.rx_gain_db, radio.info.rx_gain_range_db
    for asked_db in np.arange(lowest, highest + 0.01).tolist():
        gain_db = radio.set_rx_gain(asked_db)
        amplitude = max(probes.amplitude * 10 ** (min(usual_db - gain_db, 0) / 20), _FAINTEST)
        echo = cable.echo(amplitude * probes.carrier(probes.length))
        if echo.level.clipped:
            break
        blocks = _blocks(echo, probes, start)
        settled = blocks[blocks.size // 2 :]
        power, noise = abs(settled.mean()) ** 2, _noise_power(echo.quiet)
        if power < noise:
            continue
        variance = noise / power / (2 * settled.size * BLOCK)
        phase = Estimate(math.degrees(cmath.phase(settled.mean())), math.degrees(variance**0.5))
        noise_db = None
        if (rounding := levels.rounding_share(echo.quiet)) < levels.COARSE:
            share = math.sqrt(1 / echo.quiet.size / (1 - rounding) ** 2 + 4 * variance)
            referred = noise * (1 - rounding) * amplitude**2 / power
            noise_db = Estimate(10 * math.log10(referred), 10 * math.log10(1 + share))
        points.append(GainPoint(gain_db, echo.seconds, phase, noise_db))
    radio.set_rx_gain(usual_db)
    return points
