"""A channel model of your own: `python own_channels.py FILE.npz` writes one relay on a line."""

import sys

import numpy as np

WAVELENGTH_M = 0.167


def free_space(metres: float) -> complex:
    return WAVELENGTH_M / (4 * np.pi * metres) * np.exp(-2j * np.pi * metres / WAVELENGTH_M)


np.savez(sys.argv[1], f=[free_space(4)], g=[[free_space(6)]], d=[free_space(10)])
