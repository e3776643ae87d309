"""The hardware between a radio's samples and its antenna.

On the air, time is the air's own tick, the carrier is perfect, and a sample's squared magnitude is
in milliwatts.
"""

import cmath
import math

import numpy as np
from msgspec import Struct
from scipy.linalg.blas import caxpy

from nodes.arrays import Samples, energy, tone
from nodes.decibels import from_db
from nodes.kernels import kernel
from testbed.air import randomness
from testbed.air.oscillator import Oscillator, Quality
from testbed.air.resampling import REACH, delayed
from testbed.air.settings import AirSettings

GAIN_RANGE_DB = (0.0, 76.0)

_NOISE_AT_TOP_GAIN = 1e-3  # of full scale, so that any receiver can lift its noise into view
_CONVERTER_RATE = 32e6  # before decimation. What clipping adds is spread over this band
_SETTLED = 12  # time constants, after which a transient is below −100 dB


class Burst(Struct, frozen=True):
    """A transmission as it leaves the antenna."""

    start: int
    samples: Samples
    energy: float
    """Of the signal before the amplifier and without the leakage, in milliwatt-ticks."""


class FrontEnd:
    """One opening of a radio. Its delays belong to the device; its LO phases are new each time.

    The methods take the tick that the radio's clock would show, had it neither gained nor lost.
    """

    def __init__(
        self, name: str, settings: AirSettings, noise: float, opening: int, now: int
    ) -> None:
        """`noise` is the receiver's noise in the signal's band, in milliwatts."""
        self.hardware = hardware = settings.hardware[name]
        self.gain_db = sum(GAIN_RANGE_DB) / 2
        self._name, self._seed = name, settings.seed
        self._noise = noise * (settings.sample_rate / settings.bandwidth_hz)
        self._pulse = max(settings.sample_rate // 1000, 1)
        self._pulse_amplitude = math.sqrt(hardware.interference / noise)
        self._tone_step = hardware.tone_offset_hz / settings.sample_rate
        seed = settings.seed
        self._thermal, self._interferer, self._neighbour = (
            randomness.Noise(seed, name + of) for of in ("", " interference", " neighbour")
        )
        self.oscillator = Oscillator(
            name, hardware.quality, settings.frequency_hz, settings.sample_rate, seed, now
        )
        walk = Quality(linewidth_hz=hardware.tx_rx_walk**2 / (2 * math.pi))
        self._tx_synthesiser = Oscillator(
            f"{name} TX {opening}", walk, settings.frequency_hz, settings.sample_rate, seed, now
        )
        self._transient_ticks = hardware.transient_s * settings.sample_rate
        self._settling: Samples = np.zeros(0, np.complex64)
        self._decimation = max(_CONVERTER_RATE / settings.sample_rate, 1)
        spread = randomness.generator(seed, name, "delays").uniform(-1, 1, 2)
        self._tx_delay, self._rx_delay = (hardware.delay + hardware.delay_spread * spread).tolist()
        turns = randomness.generator(seed, name, "phases", opening).random(6)
        tx_lo, self._rx_lo, tx_leak, rx_leak, *images = np.exp(2j * np.pi * turns).tolist()
        self._full_scale = from_db(hardware.full_scale_dbm + hardware.full_scale_error_db)
        self._tx_scale = tx_lo * math.sqrt(self._full_scale)
        self._tx_leakage = tx_leak * math.sqrt(hardware.tx_leakage)
        self._rx_leakage = rx_leak * math.sqrt(hardware.rx_leakage)
        self._tx_image, self._rx_image = (each * math.sqrt(hardware.iq_image) for each in images)

    def set_gain(self, gain_db: float) -> None:
        """Take the nearest receive gain in whole decibels."""
        self.gain_db = float(np.clip(np.round(gain_db), *GAIN_RANGE_DB))

    def forget(self, before: int) -> None:
        """Free what only bursts and windows before this tick would need."""
        self.oscillator.forget(before)
        self._tx_synthesiser.forget(before)

    def radiate(self, samples: Samples, at: int, lead: int) -> Burst:
        """Return what the antenna sends of `samples`, which are for the tick `at + lead`."""
        converted = _convert(samples.astype(np.complex64), self.hardware.bits)
        sent = energy(converted) * self._full_scale
        mixed = _mix(converted, 1.0, self._tx_image, self._tx_leakage)
        settling = self._transient(samples.size)
        analogue = _amplify(mixed, self.hardware.saturation, self._tx_scale, settling, REACH)
        gained, stretch = self._clock_over(at, samples.size)
        start = at + round(self._tx_delay) - REACH
        timed = delayed(analogue, self._tx_delay - round(self._tx_delay) + lead - gained, -stretch)
        synthesiser = self._tx_synthesiser if self.hardware.tx_rx_walk else None
        timed *= self.oscillator.carrier(start, timed.size, synthesiser)
        return Burst(start, timed, sent)

    def span(self, at: int, count: int) -> tuple[int, int]:
        """Return the start and the length of the air that the window (`at`, `count`) draws on."""
        return at - round(self._rx_delay) - REACH, count + 2 * REACH

    def noise(self, at: int, count: int) -> Samples:
        """Return the noise, of unit power at a high gain, and the interference in a window."""
        heard = self._thermal.at(at, count)
        if self._below_the_step:
            heard *= math.sqrt(self.hardware.gain_step_noise)
        if self._pulse_amplitude:
            heard += self._pulse_amplitude * self._interference(at, count)
        if self.hardware.tone:
            amplitude = math.sqrt(self.hardware.tone / self._noise)
            heard += amplitude * tone(self._tone_step * at % 1, self._tone_step, count)
        return heard

    def sample(self, antenna: Samples | None, noise: Samples, at: int, lead: int) -> Samples:
        """Return the window from the tick `at + lead`, given what its `span` holds, if anything."""
        heard, count = noise, noise.size
        if antenna is not None:
            mixed = self.oscillator.carrier(*self.span(at, count)).conj()
            mixed *= antenna
            gained, stretch = self._clock_over(at, count)
            timed = delayed(mixed, self._rx_delay - round(self._rx_delay) + gained - lead, stretch)
            step = cmath.exp(1j * self.hardware.gain_step_phase) if self._below_the_step else 1
            heard = caxpy(timed[REACH:-REACH], heard, a=self._rx_lo * step / math.sqrt(self._noise))
        gain = _NOISE_AT_TOP_GAIN * from_db(self.gain_db - GAIN_RANGE_DB[1])
        if self.hardware.neighbour:
            kept, distortion = _overload(gain * self.hardware.neighbour / self._noise)
            added = math.sqrt(distortion / self._decimation / gain)
            heard = kept * heard + added * self._neighbour.at(at, count)
        mixed = _mix(heard, math.sqrt(gain), self._rx_image, self._rx_leakage)
        return _convert(mixed, self.hardware.bits)

    @property
    def _below_the_step(self) -> bool:
        return self.gain_db < self.hardware.gain_step_db

    def _transient(self, count: int) -> Samples:
        """Return the transmitter's gain while it settles, over `count` ticks at most."""
        count = min(count, int(_SETTLED * self._transient_ticks))
        if count > self._settling.size:
            decay = np.exp(-np.arange(count) / self._transient_ticks)
            self._settling = (self.hardware.transient**decay).astype(np.complex64)
        return self._settling[:count]

    def _clock_over(self, at: int, count: int) -> tuple[float, float]:
        """Return the ticks that the clock has gained by the middle, and its gain in each tick."""
        before, after = self.oscillator.lead(at), self.oscillator.lead(at + count)
        return (before + after) / 2, (after - before) / count

    def _interference(self, at: int, count: int) -> Samples:
        """Return noise of unit power that is on for whole milliseconds at random."""
        slots = range(at // self._pulse, (at + count - 1) // self._pulse + 1)
        draws = [randomness.generator(self._seed, self._name, "pulse", n).random() for n in slots]
        on = np.repeat(np.array(draws) < self.hardware.interference_duty, self._pulse)
        return np.asarray(self._interferer.at(at, count) * on[at % self._pulse :][:count])


@kernel("(complex64[::1], float32, complex64, complex64)")
def _mix(samples: Samples, gain: float, image: complex, leakage: complex) -> Samples:
    """Apply a gain, and add a mixer's mirror image and its LO's leakage, in place."""
    for n in range(samples.size):
        samples[n] = gain * (samples[n] + image * samples[n].conjugate()) + leakage
    return samples


@kernel("(complex64[::1], float32, complex64, complex64[::1], int64)")
def _amplify(x: Samples, saturation: float, gain: complex, settling: Samples, room: int) -> Samples:
    """Return gain·x / (1 + (|x|²/saturation)²)^¼, which is Rapp's amplifier of smoothness 2.

    The first samples are also scaled by `settling`, and there are `room` zeros on each side.
    """
    padded, one = np.zeros(x.size + 2 * room, np.complex64), np.float32(1)
    y = padded[room:]
    for n in range(x.size):
        drive = (x[n].real * x[n].real + x[n].imag * x[n].imag) / saturation
        y[n] = gain * x[n] * (one / np.sqrt(np.sqrt(one + drive * drive)))
    for n in range(settling.size):
        y[n] *= settling[n]
    return padded


def _overload(power: float) -> tuple[float, float]:
    """Return a weak signal's gain, and the power added, when Gaussian noise of `power` is clipped.

    By Bussgang's theorem, a part of variance σ² = power / 2 that is cut at ±1 keeps the gain
    α = erf(1 / √power), and has the power ασ² − σ·√(2/π)·exp(−1 / power) + 1 − α.
    """
    lost = math.erfc(1 / math.sqrt(power))
    added = lost * (2 + power * (1 - lost)) - 2 * math.sqrt(power / math.pi) * math.exp(-1 / power)
    return 1 - lost, max(added, 0.0)


@kernel("(complex64[::1], int64)")
def _convert(samples: Samples, bits: int) -> Samples:
    """Clip and round the real and imaginary parts, as a converter does, in place."""
    steps, parts = np.float32(1 << (bits - 1)), samples.view(np.float32)
    for n in range(parts.size):
        parts[n] = min(max(np.rint(parts[n] * steps), -steps), steps - np.float32(1)) / steps
    return samples
