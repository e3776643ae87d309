"""Measuring what a radio does to a signal: delay, phase, transient, linearity and gain step."""

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, optimize

from nodes.arrays import Samples
from nodes.decibels import from_db, to_db
from nodes.errors import AdvisedError
from nodes.phy import levels
from testbed.config.frame import PIPELINE_SHARE
from testbed.diagnosis.faults import clipping, compression, noise_figure, transient, walk
from testbed.diagnosis.faults.compression import Linearity
from testbed.diagnosis.faults.noise_figure import GainPoint, GainStep
from testbed.diagnosis.faults.transient import Transient
from testbed.diagnosis.observations import Fitted, fitted_mean
from testbed.doctor.loopback.bench import Bench
from testbed.doctor.loopback.cable import EARLY, Cable, Looped
from testbed.doctor.loopback.probes import TONE_PERIOD, Probes
from testbed.doctor.loopback.timing import NEW_FRAME
from testbed.findings import Finding, warning_if

_DELAY_BURSTS, _TONE_BURSTS, _SWELL_BURSTS = 16, 100, 24
_GAIN_ATTEMPTS = 8
_UNHEARD_DB, _WEAK_DB = -15.0, 15.0  # in one sample
_EDGE = 2 * TONE_PERIOD  # ticks at each end of a burst, in which filters ring
_FAINTEST = 0.003  # the amplitude below which a converter's steps would turn the tone


class LevelError(AdvisedError):
    """The loop is too loud or too faint to be measured."""

    kind = "level"


@dataclass(frozen=True, kw_only=True)
class Readings:
    rx_gain_db: float
    snr_db: float
    """Of the tone, in one sample."""
    delay: Fitted
    """In ticks, through both pipelines."""
    walk_deg: Fitted
    drift_hz: float
    transient: Transient | None
    linearity: Linearity
    gain_step: GainStep | None
    gains: list[GainPoint]
    burst_seconds: list[float]
    burst_phases_deg: list[float]
    profile: list[tuple[float, float, float]]
    """Along the mean burst: the tick, and decibels and degrees against its second half."""


def measure_signals(bench: Bench, cable: Cable, probes: Probes) -> Readings:
    """Raises `LevelError` or `RadioError`."""
    noise, rate = probes.noise(), cable.radio.info.sample_rate
    _set_level(bench, cable, noise)
    windows = [cable.loop(noise).samples for _ in range(_DELAY_BURSTS)]
    delay = fitted_mean([find_burst(noise, each)[0] - EARLY for each in windows])
    start, late = EARLY + round(delay.value), round(delay.value) - delay.value

    tones = [cable.loop(probes.tone(probes.length)) for _ in range(_TONE_BURSTS)]
    swells = [cable.loop(probes.swell()) for _ in range(_SWELL_BURSTS)]
    _refuse_clipping(bench, cable, *tones, *swells)
    amplitudes = np.array([_amplitudes(looped, probes, start) for looped in tones])
    settled = amplitudes[:, amplitudes.shape[1] // 2 :]
    ends, span = settled.mean(axis=1), settled.shape[1] * TONE_PERIOD
    snr = np.mean(np.abs(ends) ** 2) / _noise_power(np.concatenate([e.quiet for e in tones]))
    seconds = np.array([looped.seconds for looped in tones])
    walk_deg, drift_hz = walk.through_a_cable(
        seconds, np.angle(ends), 0.5 / snr / span, span / rate
    )
    profile = np.mean(amplitudes / ends[:, None], axis=0)

    ticks = np.arange(probes.swell_start + _EDGE, probes.length - _EDGE)
    swell = probes.envelope(ticks + late) * probes.carrier(probes.length)[ticks]
    heard = np.array([each.samples[start + ticks] for each in swells])
    gains = _sweep_gain(cable, probes, start)
    return Readings(
        rx_gain_db=cable.radio.info.rx_gain_db,
        snr_db=to_db(float(snr)),
        delay=delay,
        walk_deg=walk_deg,
        drift_hz=drift_hz,
        transient=transient.estimate(amplitudes, _EDGE + late, TONE_PERIOD, rate),
        linearity=compression.estimate(heard, swell),
        gain_step=noise_figure.largest_step(gains, walk_deg.value),
        gains=gains,
        burst_seconds=seconds.tolist(),
        burst_phases_deg=np.angle(ends, deg=True).tolist(),
        profile=[
            (_EDGE + TONE_PERIOD * (n + 0.5), to_db(abs(g) ** 2), math.degrees(cmath.phase(g)))
            for n, g in enumerate(profile)
        ],
    )


def check_signals(bench: Bench, readings: Readings) -> Iterator[Finding]:
    name, setup, margin = bench.node.name, bench.setup, bench.network.frame.margin
    level = f"{readings.snr_db:.0f} dB above the noise, at a gain of {readings.rx_gain_db:g} dB"
    yield Finding(name, "level", "ok", f"it hears itself {level}")
    text = f"{readings.delay.value:.2f} samples from TX to RX, in a margin of {margin}"
    status = warning_if(readings.delay.value > PIPELINE_SHARE * margin)
    yield Finding(name, "pipeline delay", status, text, NEW_FRAME)
    yield walk.check_cable(setup, name, readings.walk_deg, readings.drift_hz)
    yield transient.check(setup, name, readings.transient, lead=margin)
    yield compression.check(name, readings.linearity)
    text = noise_figure.describe(readings.gain_step, readings.gains)
    yield Finding(name, "gain step", "ok", text)


def find_burst(sent: Samples, window: Samples) -> tuple[float, float]:
    """Return where `sent` begins in `window`, and its power over that of all else in its ticks.

    The delay d maximises |Σ Y(f)·X*(f)·exp(2πjfd)|.
    """
    size = fft.next_fast_len(window.size)
    cross = fft.fft(window.astype(complex), size) * fft.fft(sent, size).conj()
    whole = int(np.abs(fft.ifft(cross)[: window.size - sent.size + 1]).argmax())
    slope = 2j * np.pi * fft.fftfreq(size)
    best = optimize.minimize_scalar(
        lambda part: -abs(cross @ np.exp(slope * (whole + part))) / size, bounds=(-1, 1)
    )
    signal = best.fun**2 / np.vdot(sent, sent).real
    rest = np.sum(np.abs(window[whole : whole + sent.size]) ** 2) - signal
    return whole + float(best.x), float(signal / max(rest, 1e-6 * signal, 1e-30))


def _set_level(bench: Bench, cable: Cable, burst: Samples) -> None:
    radio, looped = cable.radio, cable.loop(burst)
    automatic_gain = bench.node.radio.rx_gain_db is None
    for _ in range(_GAIN_ATTEMPTS if automatic_gain else 0):
        before = radio.info.rx_gain_db
        if cable.set_gain(before + round(levels.gain_step_db(looped.level, 0))) == before:
            break
        looped = cable.loop(burst)
    _refuse_clipping(bench, cable, looped)
    snr_db = to_db(find_burst(burst, looped.samples)[1])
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


def _refuse_clipping(bench: Bench, cable: Cable, *windows: Looped) -> None:
    if any(looped.level.clipped for looped in windows):
        cause = f"its receiver clips, at a gain of {cable.radio.info.rx_gain_db:g} dB"
        raise LevelError(cause, str(clipping.remedy(bench.setup, [bench.node.name])))


def _amplitudes(looped: Looped, probes: Probes, start: int) -> Samples:
    """Return the tone's complex amplitude in each period, but for those at the burst's edges."""
    steady = looped.samples[start : start + probes.length] * probes.carrier(probes.length).conj()
    return np.asarray(steady[_EDGE:-_EDGE].reshape(-1, TONE_PERIOD).mean(axis=1))


def _noise_power(quiet: Samples) -> float:
    return max(float(np.var(quiet)), levels.NOISE_FLOOR)


def _sweep_gain(cable: Cable, probes: Probes, start: int) -> list[GainPoint]:
    """Go up a decibel at a time, with a tone that gets fainter, until the receiver clips."""
    radio, points = cable.radio, []
    usual_db, (lowest, highest) = radio.info.rx_gain_db, radio.info.rx_gain_range_db
    for asked_db in np.arange(lowest, highest + 0.01).tolist():
        gain_db = cable.set_gain(asked_db)
        amplitude = max(probes.amplitude * from_db(min(usual_db - gain_db, 0)) ** 0.5, _FAINTEST)
        looped = cable.loop(amplitude * probes.carrier(probes.length))
        if looped.level.clipped:
            break
        amplitudes = _amplitudes(looped, probes, start)
        settled = amplitudes[amplitudes.size // 2 :]
        power, noise = abs(settled.mean()) ** 2, _noise_power(looped.quiet)
        if power < noise:
            continue
        variance = noise / power / (2 * settled.size * TONE_PERIOD)
        noise_db = None
        if (rounding := levels.rounding_share(looped.quiet)) < levels.COARSE:
            share = math.sqrt(1 / looped.quiet.size / (1 - rounding) ** 2 + 4 * variance)
            referred = noise * (1 - rounding) * amplitude**2 / power
            noise_db = Fitted(to_db(referred), to_db(1 + share))
        else:  # Without noise the rounding repeats with the tone, and does not average out.
            tail = looped.samples[start : start + probes.length - _EDGE][-TONE_PERIOD:]
            variance += max(float(np.var(tail)) / abs(settled[-1]) ** 2 - 1, 0) / 2
        phase = Fitted(math.degrees(cmath.phase(settled.mean())), math.degrees(variance**0.5))
        points.append(GainPoint(gain_db, noise_db, looped.seconds, phase))
    radio.set_rx_gain(usual_db)
    return points
