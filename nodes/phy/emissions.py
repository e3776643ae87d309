"""What a transmitter sends beside its signal s: its mixer's image s*, and its amplifier's s·|s|².

Under OFDM both look like noise in a frame. In a known burst each has a shape of its own.
"""

import numpy as np
from msgspec import Struct
from scipy import fft

from nodes.arrays import Samples, energy, mean_power
from nodes.phy.waveforms.modem import Modem

_LEAST_SNR = 3.0  # of a transmitter that is worth the work
_IMAGE_OVER_CHANCE = 20.0  # which noise reaches at one frequency in 5·10⁸
_DISTORTION_OVER_CHANCE = 14.0
_DECIMATION, _PADDING = 8, 4
_ECHO_SYMBOLS = 2


class Emission(Struct, frozen=True):
    """Powers over that of one transmitter's signal, or zero where noise could explain them."""

    code: int
    snr: float
    image: float
    distortion: float


def measure_emissions(modem: Modem, heard: Samples, sent: Samples) -> list[Emission]:
    """Return one for each burst of `sent`, (L, N), that is clear in the symbols `heard`."""
    codes, rows = modem.rows(sent).swapaxes(0, 1), modem.rows(heard)[..., None]
    gains = np.linalg.solve(codes.conj() @ codes.swapaxes(1, 2), codes.conj() @ rows)
    residual = (rows - codes.swapaxes(1, 2) @ gains)[..., 0]
    noise, found = max(mean_power(residual), 1e-30), []
    # Fitting L gains to a subcarrier's N symbols takes L / N of any other shape's amplitude too.
    residual /= max(1 - len(sent) / codes.shape[-1], 1 / codes.shape[-1])
    for index, (burst, gain) in enumerate(zip(sent, gains.swapaxes(0, 1), strict=True)):
        if (power := mean_power(gain)) > _LEAST_SNR * noise:
            signal, matched = modem.modulate(burst, 0), (residual * gain.conj()).ravel() / power
            distortion = _distortion(modem, matched, burst, signal)
            image = _image(modem, matched, signal) if modem.layout.overlaps_its_image else 0.0
            found.append(Emission(index, power / noise, image, distortion))
    return found


def _image(modem: Modem, residual: Samples, signal: Samples) -> float:
    """A transmitter that sends beside its LO has its image as far on the other side: search."""
    products = modem.modulate(residual, 0) * signal
    sums = np.add.reduceat(products, np.arange(0, products.size, _DECIMATION))
    peak, chance = float(abs(fft.fft(sums, _PADDING * sums.size)).max()) ** 2, energy(sums)
    return (peak - chance) / energy(signal) ** 2 if peak > _IMAGE_OVER_CHANCE * chance else 0.0


def _distortion(modem: Modem, residual: Samples, burst: Samples, signal: Samples) -> float:
    """The shape is without what a gain or a short echo would do too."""
    shape = modem.demodulate(signal * abs(signal) ** 2, 0)
    for lag in range(-_ECHO_SYMBOLS, _ECHO_SYMBOLS + 1):
        echo = np.roll(burst, lag)
        shape = shape - echo * (np.vdot(echo, shape) / energy(echo))
    taken = abs(complex(np.vdot(shape, residual))) ** 2 / energy(shape)
    chance = mean_power(residual)
    return (taken - chance) / energy(burst) if taken > _DISTORTION_OVER_CHANCE * chance else 0.0
